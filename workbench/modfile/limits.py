"""How large a model file may be. Each limit is far above real use, and makes a runaway file fail quickly."""

CHARACTERS = 4_000_000  # of a file, and of its text after macro expansion
MACRO_STEPS = 1_000_000  # lines written, directives run and operations evaluated
MACRO_ELEMENTS = 100_000  # of an array or a string, nested ones included
MACRO_NESTING = 40  # of blocks and includes; also of arrays
MACRO_DEPTH = 150  # of an expression, function calls included
STATEMENTS = 50_000
VARIABLES = 2_000  # auxiliary ones included; also the limit on shocks
PARAMETERS = 20_000
SHIFT = 1_000  # the longest lead or lag, and the last period of a restriction or a scenario
SHOCK_SIZES = 5_000  # entries of heteroskedastic_shocks; each is compared with all before it
TRACED = 500_000  # operations of MATLAB code on parameters
PASSES = 20  # over a file, each of which finds that MATLAB skips another main command
STEADY_STATE_RUNS = 200  # of MATLAB code, by commands above the main one
REWRITES = 500_000  # operations revisited because a parameter is assigned again
