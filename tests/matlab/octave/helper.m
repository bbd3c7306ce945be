function [doubled, rest] = helper(x, varargin)
global shared
shared = shared + 1;
doubled = twice(x);
if nargin == 1
    rest = nargout;
    return
end
rest = sum([varargin{:}]);

function y = twice(x)
y = 2 * x;
