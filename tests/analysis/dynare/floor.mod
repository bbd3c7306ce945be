// floor_occbin.mod without its floor. e_r is added to the rule.
@#include "nk.inc"
