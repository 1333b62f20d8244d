@#define regions = ["north", "south", "east"]
@#ifndef spill
  @#define spill = 0.1
@#endif
@#define persistence(i) = 0.9 - i/10
@#define pairs = [(a, b) in regions * regions when a != b]
@#define odd = [i^2 for i in 1:5 when mod(i, 2) == 1]

var
@#for r in regions
  y_@{r}
@#endfor
  total;
varexo
@#for r in regions
  e_@{r}
@#endfor
;
parameters level;
level = @{sum(odd)} / @{length(regions[2:3])};

model(linear);
@#for i in 1:length(regions)
  y_@{regions[i]} = @{persistence(i)}*y_@{regions[i]}(-@{i}) + e_@{regions[i]}
  @#for (a, b) in pairs when a == regions[i]
    @#if b in ["north"] && !isempty(odd)
      + @{spill}*y_@{b}(+1)
    @#elseif (string) b == "so" + "uth"
      - @{spill / 2}*y_@{b}
    @#else
      + 0
    @#endif
  @#endfor
  ;
@#endfor
@#include "macros_total.inc"
end;

shocks;
@#for r in regions - ["east"]
var e_@{r}; stderr @{round(2.5) / 100};
@#endfor
end;
stoch_simul(order = 1, irf = 0, noprint);
