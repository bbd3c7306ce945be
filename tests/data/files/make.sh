#!/usr/bin/env bash
# Rebuilds the files here that other programs wrote. Needs Octave and the Python package xlwt.
set -euo pipefail
cd "$(dirname "$0")"
octave-cli --eval "operations; save -v7 operations-octave.mat"
octave-cli --eval "y = [0.5; NaN; -1.25]; R = [1 2 3]; n = 3; INIT__ = '1979Q3';
  save_header_format_string('# Created by Octave'); save -text octave-text.mat"
octave-cli --eval "DATA__ = [1 2; 3 4; 5 6]; NAMES__ = {'y'; 'pi'}; more.hours = [7; 8; 9]; more.notes = {'a', {1}};
  more.inner.rate = [0.5 1.5 2.5]; list = struct('a', {1, 2}); save_header_format_string('# Created by Octave');
  save -text octave-nested-text.mat; save -v7 octave-nested-v7.mat"
python - <<'PYTHON'
import datetime

import xlwt

book = xlwt.Workbook()
sheet = book.add_sheet("data")
for column, name in enumerate(["date", "y", "R"]):
    sheet.write(0, column, name)
for row, (month, y, rate) in enumerate([(4, 0.5, 1), (7, "NA", 2), (10, -1.25, 3)], 1):
    sheet.write(row, 0, datetime.date(1979, month, 1), xlwt.easyxf(num_format_str="YYYY-MM-DD"))
    sheet.write(row, 1, y)
    sheet.write(row, 2, rate)
book.save("old-excel.xls")
PYTHON
