@#define countries = ["home", "abroad", "rest"]
@#define weight(i) = i/sum(1:length(countries))
@#for c in countries
var y_@{c};
varexo e_@{c};
@#endfor
model(linear);
@#for i in 1:length(countries)
  y_@{countries[i]} = @{weight(i)}*y_@{countries[i]}(-@{i}) + e_@{countries[i]}
  @#for other in countries - [countries[i]]
    + 0.1*y_@{other}(+1)
  @#endfor
  ;
@#endfor
end;
shocks;
@#for c in countries when c != "rest"
  var e_@{c}; stderr @{length(c)/10};
@#endfor
end;
stoch_simul(order=1);
