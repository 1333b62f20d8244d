"""What follows from a policy of order 2 or 3.

Pruned, as in Andreasen, Fernández-Villaverde and Rubio-Ramírez (2018), the state is a + b + c: its
parts of first, second and third order. With w = (a_{t-1}, e_t), the parts of any row are

    first:   [P Q] w
    second:  P b_{t-1} + risk + quadratic(w, w)
    third:   P c_{t-1} + risk_slope w + 2 quadratic(w, b_{t-1}) + cubic(w, w, w).

Throughout, the rows are the states and then the shown variables.
"""
