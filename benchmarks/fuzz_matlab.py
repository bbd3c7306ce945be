"""Give random MATLAB to the reader as a data script, as lines of a model file and as a steady-state file.

    python benchmarks/fuzz_matlab.py --cases 20000 --seed 1

Listed is any case that ends in something other than a result or a WorkbenchError, that takes too long, or that touches
a file outside its folder, writes one or starts a program. Random cases get a small share of the limit on steps, so
that many can run. Then code that is written to run away gets the whole limits, and its time and memory are shown.
"""

import argparse
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import scipy.io

import workbench as wb
from workbench.matlab import limits
from workbench.matlab.interpreter import BUILT_IN
from workbench.matlab.intrinsics import INTRINSICS
from workbench.model.compiled import CompiledModel

TESTS = Path(__file__).parents[1] / "tests"
SAMPLES = [TESTS / "matlab" / "octave" / "language.m", TESTS / "data" / "files" / "operations.m"]
SECONDS, RUNAWAY_SECONDS, STEPS = 5, 60, 100_000
START = """v = [a 2 3]; A = [2 a; 0 1]; t = 'ab'; c = {1, 'b'; v, {}}; s.f = a; f = @(x) x - a; e = [];
T = char('a', 'bc');
"""
MODEL = "var x; varexo u; parameters a r;\na = 0.5;\nr = 1;\n{}\nmodel; x = a*x(-1) + r*u; end;\n"
STEADY = "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\na = M_.params(1); y = 1;\n{}\n"
RESULTS = "\ncheck = 0; ys = 0; params = [M_.params(1); y(1)];"
NAMES = ["a", "v", "A", "t", "c", "s", "f", "e", "T", "y"]
ATOMS = [
    *NAMES * 3,
    *[
        "0",
        "1",
        "2",
        "-1",
        "0.5",
        "1e9",
        "1e308",
        "NaN",
        "Inf",
        "true",
        "[]",
        "{}",
        "''",
        "'f'",
        "'%d%s'",
        "end",
        "@sin",
    ],
    *[
        "'../outside.txt'",
        "'stored'",
        "'a + 1'",
        "sqrt(-1)",
        "zeros(0, 3)",
        "rand",
        "M_",
        "M_.params",
        "'exact'",
        "1000",
    ],
]
OPERATORS = re.findall(r"\S+", r"+ - * / \ ^ .* ./ .^ .\ < >= == ~= & | && || :")
FORMS = ["-{}", "~{}", "({})'", "[{} {}]", "[{}; {}]", "{{{}, {}}}", "@(x) x*{}", "s.({})", "({})"]
INDICES = ["({})", "({}, {})", "(:, {})", "({}, :)", "(:)", "{{{}}}", "{{:}}", ".f", ".g.f", "({}).f", "{{{}}}({})"]
BLOCKS = [
    *("if {e}\n{s}\nelse\n{s}\nend", "for y = {e}\n{s}\nend", "while {e}\n{s}\nend", "try\n{s}\ncatch y\n{s}\nend"),
    *("switch {e}\ncase {e}\n{s}\notherwise\n{s}\nend", "global {n}", "clear {n}", "break", "return", "load stored"),
    *("[{n}, {n}] = {e};", "{e};", "set_param_value('r', {e});", "r = {e};", "M_.params({e}) = {e};", "M_ = {e};"),
    *("y = fsolve(@(x) {e} - x, {e});", "y = fzero(@(x) {e} - x, {e});", "shocks; var u; stderr {e}; end;"),
]
PIECES = [*OPERATORS, *"()[]{},;'\"\n.@%=", "...", "end", "if", "function", "else", "case", "%{\n", "\0", "é", "٣"]
RUNAWAYS = [
    "while 1, end",
    "while 1, y = [1 2] + 1; end",
    "while 1, try, s.missing; catch, end, end",
    "y = 0; while 1, y = y + 1; eval(sprintf('z%d = 1;', y)); end",
    "y = 0; while 1, y = y + 1; exist(sprintf('z%d', y)); end",
    "y = 0; while 1, y = y + 1; s.(sprintf('z%d', y)) = 1; end",
    "while 1, c = {c, c}; end",
    "while 1, s.f = s; end",
    "while 1, f = @() f(); end",
    "while 1, c{end + 1} = zeros(1400); end",
    "while 1, c{end + 1} = sqrt(-ones(1400)); end",
    "A = rand; A = eye(500) + 1; while 1, y = eig(A + triu(A)); end",
    "A = eye(460); while 1, y = A*A; end",
    "A = eye(200); while 1, y = A^1e6; end",
    "v = mod((1:2e6)*7919, 1e4); while 1, y = median(v); end",
    "while 1, y = roots(1:200); end",
    "while 1, y = sprintf('%d', 1:2000); end",
    "while 1, load stored; end",
    "v = zeros(2e6, 0); while 1, y = v(:, :); end",
    "c = cell(2e6, 0); while 1, y = cell2mat(c); end",
    "A = ones(2, 2000); while 1, y = detrend(A); end",
    "y = a; while 1, y = y*a + 1; end",
    "y = a*ones(200); while 1, y = y + a; end",
    "while 1, y = fsolve(@(x) sum(x.^2) + 1 + 0*x, ones(100, 1)); end",
    "y = fsolve(@(x) fsolve(@(z) fsolve(@(w) fsolve(@(q) q^2 + 1, w), z), x)^2 + 1, 1);",
    "while 1\nset_param_value('r', r + 1);\nr = r*a;\nend",
    "t = repmat('1+', 1, 4e5); while 1, y = eval([t '1']); end",
    "y = [" + "a " * 400_000 + "];",
]


class Hang(BaseException):
    pass


def expression(rng, depth):
    def filled(form):
        return form.format(*(expression(rng, depth - 1) for _ in range(2)))

    kind = rng.random() if depth else 0
    if kind < 0.25:
        return rng.choice(ATOMS)
    if kind < 0.45:
        return filled(f"{{}} {rng.choice(OPERATORS)} {{}}")
    if kind < 0.65:
        return filled(rng.choice(FORMS) if kind < 0.55 else rng.choice(NAMES) + rng.choice(INDICES))
    arguments = [expression(rng, depth - 1) for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 3]))]
    return f"{rng.choice([*BUILT_IN, *INTRINSICS])}({', '.join(arguments)})"


def statement(rng, depth=2):
    if depth and rng.random() < 0.35:
        parts = {
            "{e}": lambda: expression(rng, 1),
            "{s}": lambda: statement(rng, depth - 1),
            "{n}": lambda: rng.choice(NAMES),
        }
        return re.sub(r"\{[esn]\}", lambda found: parts[found[0]](), rng.choice(BLOCKS))
    index = rng.choice(INDICES).format(expression(rng, 0), expression(rng, 0)) if rng.random() < 0.3 else ""
    return f"{rng.choice([*NAMES, 'y', 'y', 'y'])}{index} = {expression(rng, rng.choice([1, 1, 2, 3]))};"


def random_code(rng):
    if rng.random() < 0.8:
        return "\n".join(statement(rng) for _ in range(rng.choice([1, 1, 2, 3])))
    words = re.findall(r"\w+|\W", rng.choice(SAMPLES).read_text())
    for _ in range(rng.choice([1, 2, 4])):
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 1, 1, 4])] = [rng.choice(rng.choice([PIECES, ATOMS, words]))] * rng.randrange(3)
    return "".join(words)


def as_data(folder, code):
    (folder / "data.m").write_text(f"a = 0.5; {START}{code}")
    return lambda: wb.read_data(folder / "data.m")


def as_lines(folder, code):
    (folder / "lines.mod").write_text(MODEL.format(f"{START}y = 1;\n{code}\nr = y(1);"))
    return lambda: wb.load_model(folder / "lines.mod").parameters()


def as_steady_state(folder, code):
    (folder / "m.mod").write_text(MODEL.format(""))
    (folder / "m_steadystate.m").write_text(STEADY.format(START + code) + RESULTS)

    def traced():
        model = wb.load_model(folder / "m.mod")
        model.solve()
        return CompiledModel(model, ["a"], np.array([0.5]))

    return traced


class Watch:
    """Hears of every file that is opened and every program that is started, while a case runs."""

    def __init__(self, root, folder):
        self.root, self.folder, self.seen = root, folder, None
        sys.addaudithook(self.hear)

    def hear(self, event, details):
        if self.seen is None:
            return
        if event == "open" and isinstance(details[0], str | Path) and ".pyc" not in str(details[0]):
            path = Path(details[0]).resolve()
            is_outside = path.is_relative_to(self.root) and not path.is_relative_to(self.folder)
            if is_outside or set(details[1] or "") & set("wax+"):
                self.seen.append(f"opened {path}")
        elif event.startswith(("subprocess.", "socket.", "os.system", "os.exec", "os.remove", "os.rename")):
            self.seen.append(event)

    def outcome(self, action, seconds):
        self.seen = []
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            action()
            result = "read", ""
        except wb.WorkbenchError as error:
            result = "refused", str(error)
        except Hang:
            result = "HANG", traceback.format_exc(limit=-4)
        except Exception:  # noqa: BLE001 (finding them is the point)
            result = "TRACEBACK", traceback.format_exc(limit=-3)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            seen, self.seen = self.seen, None
        return ("ESCAPE", ", ".join(seen)) if seen else result


def ring(*_):
    raise Hang


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-runaways", action="store_true")
    arguments, counts, shown = parser.parse_args(), Counter(), set()
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGPROF, ring)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve() / "model"
        folder.mkdir()
        (folder.parent / "outside.txt").write_text("1 2")
        (folder / "helper.m").write_text(SAMPLES[0].with_name("helper.m").read_text())
        (folder / "numbers.txt").write_text("1 2\n3 4")
        scipy.io.savemat(folder / "stored.mat", {"v": [1.0, 2], "s": {"f": 2.0}, "t": "text"})
        watch, uses = Watch(folder.parent, folder), [as_data, as_lines, as_steady_state]
        whole, limits.STEPS = limits.STEPS, STEPS
        for case in range(arguments.cases):
            code, use = random_code(random.Random(f"{arguments.seed} {case}")), uses[case % 3]
            verdict, detail = watch.outcome(use(folder, code), SECONDS)
            counts[verdict] += 1
            if verdict.isupper() and (key := tuple(re.findall(r"line \d+, in", detail)) or detail) not in shown:
                shown.add(key)
                print(f"{verdict} in case {case}, {use.__name__}:\n{code[:300]}\n{detail}", flush=True)
        limits.STEPS = whole
        for case, code in enumerate([] if arguments.no_runaways else RUNAWAYS):
            began = time.process_time()
            verdict, detail = watch.outcome(uses[1 + case % 2 * ("\n" not in code)](folder, code), RUNAWAY_SECONDS)
            counts[verdict] += 1
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"{verdict:10}{time.process_time() - began:5.1f} s, peak {megabytes:4.0f} MB  {code[:60]!r}", flush=True
            )
            if verdict.isupper():
                print(detail)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return any(verdict.isupper() for verdict in counts)


if __name__ == "__main__":
    sys.exit(main())
