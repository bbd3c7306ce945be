% The language beyond plain data. make.sh runs this in Octave and stores what it defines.
total = 0;
for k = 1:10
    if mod(k, 2) == 0, continue, elseif k > 7 break; end
    total = total + k;
end
for column = [1 2; 3 4], last_column = column; end
n = 0; while true, n = n + 1; if (n >= 5) break, end, end
switch 'b', case {'a', 'b'}, chosen = 1; otherwise, chosen = 2; end
switch 3
    case 1
        numbered = 'one';
    otherwise
        numbered = 'other';
end
try
    v = [1 2 3]; v(7)
    caught = 0;
catch
    caught = 1;
end
try, error('own:id', 'value %d', 3); catch problem, end
clear problem
if isempty([]) | [] > 0, settled = 1; else, settled = 2; end

% Spaces, quotes and precedence
a = 2; b = [1 2];
spacing = [a -1, a - 1, a-1, a -a', +a, (a) (a), b(1) (2), ~a a, b(end -1) ...
    7];
order = [-a^2, 2^-a, -a', ~a == 0, 1:2 + 1, 1 < 2 < 2, 2^3^2, 8/2/2, 1 - -1, 2\6, true + true, 1 | 0 & 0, 1.^b];
quoted = ['it''s ' 'a' "b", num2str(a')];

% Structures and cells
s.a = 1; s.inner.list = [1 2 3]; s.inner.list(5) = 9; s.('made') = 'text'; copy = s; copy.a = 2;
field_names = fieldnames(s)';
fields = [s.a copy.a s.inner.list(end) isfield(s, 'a') isfield(s, 'z') numel(s.made)];
c = {1, 'two', [3 4]}; c{5} = 6; c{3}(2) = 8; c(2) = []; c{end + 1} = 10;
spread = [c{:}];
grid = cell(2, 2); grid{2, 1} = 5; emptiness = cellfun(@isempty, grid);
squares = arrayfun(@(x) x^2, [1 2; 3 4]);
joined = [{'a'}, 'b', {'c', 'd'}];
clear c grid s copy

% Text
rows_of_text = char('alpha', 'be');
labels = {deblank(rows_of_text(2, :)), strcat('a ', 'b', int2str(2.5)), upper('x'), strrep('a_b', '_', ''), ...
    sprintf('%s=%d;', 'a', 1, 'b', 2), sprintf('%5.2f|%g%%', pi, 1e-7), num2str(pi), num2str(1234.5678), ...
    num2str(0.00012345), num2str(12), num2str(pi, 8), strtrim('  x '), sprintf('%d,', [1 2; 3 4])};
matches = [strmatch('be', rows_of_text, 'exact'), strmatch('al', {'alpha'; 'x'; 'alp'})', strcmp('a', 'ab'), ...
    strcmpi({'A', 'b'}, 'a'), ismember('b', joined), isequal([1 2], [1 2]), 'ab' == 'ac', str2double('1e3')];
eval('evaluated = 1; evaluated(3) = a;'); evaluated(2) = eval('a * 4');

% Functions
offset = 1; shift = @(x, y) x + offset * y; offset = 100;
global shared
shared = 3;
[first, second] = helper(2); [~, third] = helper(2, 5, 7);
handle = @helper;
calls = [shift(1, 2), first, second, third, feval(handle, 1), handle(3), shared];
clear shift handle

% Matrices
A = [4 1 0; 2 5 1; 0 1 3]; y = [1; 2; 3];
algebra = [A \ y, (y' / A)', inv(A) * y, A^2 * y, A^-1 * y, diag(A), sum(A, 2), prod(A)', sort(eig(A + A')), max(A)'];
regression = [ones(3, 1), y] \ [1; 3; 4];
factors = [chol(A' * A), kron([1 2], y), tril(A), diag(y), cumsum(A)];
[largest, where] = max([3 9 NaN 9]); [sorted, places] = sort([3 1 2]);
measures = [det(A), trace(A), norm(y), norm(A, 1), min([2 NaN], 1), median([1 5 2 8]), var(y), std(y, 1), mean([a, 5]), ...
    sum([]), round([2.5 -2.5 0.49999]), fix(-2.5), mod(-1, 3), rem(-1, 3), mod(0.3, 0.1), sign(-2), linspace(0, 1, 3), ...
    any([0 1]), all([1 0]), isempty([]), length(zeros(3, 0)), gamma(4.5), erf(0.3), tanh(0.5), 1/0, find([0 1 1], 1)];
z = roots([1 0 1 -2]);
imaginary = [sort(abs(z))', sum(z == real(z)), imag(sqrt(-4)), real(log(-2) - log(-1)), isreal((-8)^(1/3))];
clear z
G = []; G(2, 3) = 1; G(:, 1) = []; G(end + 1, :) = [4 5]; G(G > 4) = -1;

% Roots
tight = optimset('TolX', 1e-14, 'TolFun', 1e-14);
[pair, miss, flag] = fsolve(@(x) [x(1)^2 + x(2)^2 - 4; exp(x(1)) - x(2)], [1 1], tight);
found = [pair, flag > 0, fzero(@(x) cos(x) - x, 1, tight), fzero(@cos, [4 5], tight), fzero(@(x) x^2 - 4, -1, tight)];
clear tight miss flag

% Single numbers, empty arrays and the ends of ranges
degenerate = [std(5), var([1 2 3], 0, 1), linspace(0, 1, 1), any(NaN), any([0 NaN 2]), any([0 NaN]), gamma(-1), ...
    size([zeros(0, 3); zeros(0, 3)]), sum([zeros(0, 2), zeros(0, 1)]), size([[], []])];
range_ends = [sum((0.1:0.1:0.7) <= 0.7), sum((0.7:-0.1:0.1) >= 0.1), 1:Inf:5, 5:Inf:1, 0:1 - 1e-11, 3:2.9, 5:-Inf, ...
    numel(1959 + 2/12:1/12:2007 + 11/12), numel(-0.3:0.1:0), 2:2];

% Padded names, and numbers in text
padded = [strmatch(rows_of_text(2, :), {'alpha', 'be'}), str2double('1,000.5'), isnan(str2double('1_0'))];
gaps = {sprintf('%s|%d', [], 1), sprintf('a%db', []), sprintf('%c%s', 'a', 'bc')};

% Any number of arguments, loops without rounds, and clearing a global
counting = @(varargin) numel(varargin); after = @(x, varargin) x + numel(varargin);
gathered = [counting([1 2 3]), counting(), counting(1, 2), after(5), after(5, [1 2])];
clear counting after
unused = 7; for unused = 1:0, end; unused = isempty(unused);
shared = 10; clear shared; shared = 50; helper(1); local = shared; clear shared
global shared

% A range takes the first of several numbers
try, first_of = [1:size([4; 5; 6]), 1:[], 9]; catch, first_of = -1; end

% Comment lines within a continued line
continued = [1, ...
    % 2, ...
    3] + ...
    % 10 + ...
    100;

% What is logical, and so selects as an index
series = [5 6 7]; complete = min(~isnan([1 2 3; 4 5 6])); mask = false(1, 3); mask(2:3) = [1 0.5];
fresh(1) = true; fresh(2) = true; own.mask(2) = true; grown = []; grown(1) = true; grown(2) = 0.5;
selected = [series(complete), series(mask), series(fresh), series(own.mask), series([[], true, true]), ...
    series(max(mask, complete)), series(max(complete, 1)), series(sort(complete)), series(full(complete)), ...
    A(tril(true(3)))', A(triu(true(3)))', A(diag(complete))', series(max([mask; mask], [], 1))];
clear own

% What is an error
try, chol([1 2; 2 1]); definite = 1; catch, definite = 0; end
error([]);

% Blank columns, and the parts of a path
trimmed = strtrim([' a '; '  b']); paths = {fullfile('', 'b'), fullfile('a/', 'b')};
