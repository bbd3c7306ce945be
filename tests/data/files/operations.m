% Every construct that a data file may use. make.sh runs this in Octave and stores what it defines.
%{
a block comment: raw = [
%}
clear all; close all; clc
raw = [ 100.0, 2.0e1  -3   % a comment within a matrix
        101.5  20.5 -1.5;
        99.25  2.1D1 +2 ;  103 22 -.5
        ...
        104.5, 22.5, 4.; 107 23 1e-1 ];
spaced = [1 - 2, 3 -4, 5 - 6 + 7, -2^2, 2^-1, 2^3^2, (1 -2)]';
ranges = [1:3, 10:-3:2, 0:0.1:0.3, 5:1]';
growth = 100*diff(log(raw(:,1)));
second = diff(raw(:, 2), 2);
ratio = raw(2:end,1)./raw(1:end-1,1) - 1;
real_wage = raw(:,2).^2 ./ raw(:,1) .* 1./3;
centred = raw(:,3) - mean(raw(:,3));
scaled = (raw(:,1) - mean(raw(:,1))) / std(raw(:,1));
row_means = mean(raw, 2);
broadcast = raw - mean(raw);
straight = detrend(raw(:,1));
level = exp(cumsum(growth/100));
series = zeros(6, 2);
series(:,2) = raw(:,1);
series(:,1) = 1000*raw(:,2)./raw(:,1);
series(1,:) = [];
kept = series(:, 1);
grown(:,1) = raw(:,1); grown(:,3) = raw(:,2)';
gaps = raw(:,3); gaps(gaps < 0) = NaN; gaps(end+2) = 1;
time = (1979.5:0.25:1980.75)';
late = raw(time >= 1980 & ~(time == 1980.5), 1);
flat = raw(:); picked = raw([2 9 18]); across = raw(2, :);
turned = [raw(:,1)' raw(:,2)']';
weighted = raw * [1; 2; 3];
[rows, columns] = size(raw);
sizes = [rows columns length(raw) numel(raw) size(raw, 1) find(time == 1980)];
shaped = reshape(1:6, [], 2); tiled = repmat([1; 2], 2, 1);
reversed = flipud(sqrt(abs(raw(:,3))));
names = {'it''s', "wage", 'rate'};
wage = raw(:, strcmp(names, 'wage'));
if rows > 10 && raw(11, 1) > 0
    branch = [1 1];
elseif rows == 6 || undefined
    branch = [2 2];
else
    error('not reached')
end
load numbers.txt
loaded = numbers(:, 2);
dropped = [1 2]; clear dropped
