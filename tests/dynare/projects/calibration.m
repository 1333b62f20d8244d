% Annual figures, made quarterly.
values = struct('rate', 0.04, 'labour_share', [0.62 0.64 0.66]);
values.beta = fzero(@(b) b^-4 - 1 - values.rate, [0.9 1], optimset('TolX', 1e-15));
