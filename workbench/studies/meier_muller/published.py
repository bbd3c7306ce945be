"""The paper's figures (ECB Working Paper 500, Tables 1 to 3 and section 3)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

PARAMETERS = ("lambda_p", "kappa_p", "lambda_w", "kappa_w", "chi", "varphi", "sigma", "gamma")
RULE_SUMS = {"rate": 0.7853, "inflation": 0.4766}

Entry = float | tuple[float, float] | None  # on a bound, with its standard error, or held under the null


@dataclass(frozen=True)
class Column:
    entries: Sequence[Entry]  # in the order of PARAMETERS
    loss: float | None = None
    statistic: float | None = None
    p: float | None = None

    @property
    def estimates(self) -> dict[str, float]:
        named = zip(PARAMETERS, self.entries, strict=True)
        return {name: entry[0] if isinstance(entry, tuple) else entry for name, entry in named if entry is not None}

    @property
    def se(self) -> dict[str, float]:
        return {n: entry[1] for n, entry in zip(PARAMETERS, self.entries, strict=True) if isinstance(entry, tuple)}


# fmt: off
TABLE_1: Mapping[str, Column] = {
    "efficient": Column([(0.0034, 0.0017), 1, (0.0160, 0.0100), 1,
                         (0.0672, 0.0453), (0.6464, 0.1594), (3.6382, 1.1576), (0.1206, 0.2897)], 30.99),
    "diagonal": Column([(0.0032, 0.0037), (0.8965, 0.3171), (0.0249, 0.0174), 1,
                        (0.0616, 0.1390), (0.5075, 0.5072), (4.0967, 3.6763), (0.2659, 0.7877)], 16.31),
}
TABLE_2: Mapping[str, Column] = {
    "8 quarters": Column([(0.0031, 0.0022), 1, (0.0181, 0.0118), 1,
                          (0.0622, 0.0467), (0.6302, 0.1774), (3.2413, 1.1218), (0.1795, 0.2803)]),
    "16 quarters": Column([(0.0039, 0.0018), 1, (0.0164, 0.0099), 1,
                           (0.0735, 0.0395), (0.6627, 0.1576), (3.6928, 1.1694), (0.1019, 0.2929)]),
    "nu=1": Column([(0.0033, 0.0016), 1, (0.0425, 0.0281), 1,
                    (0.0723, 0.0449), (0.6772, 0.1648), (3.7168, 1.1790), (0.1261, 0.2868)]),
    "nu=5": Column([(0.0034, 0.0017), 1, (0.0097, 0.0058), 1,
                    (0.0653, 0.0453), (0.6348, 0.1578), (3.6092, 1.1554), (0.1192, 0.2905)]),
}
TABLE_3: Mapping[str, Column] = {
    "gamma=0": Column([(0.0033, 0.0016), 1, (0.0158, 0.0100), 1,
                       (0.0676, 0.0446), (0.6442, 0.1560), (3.6861, 1.1649), None], 31.28, 0.29, 0.5932),
    "gamma=1": Column([(0.0012, 0.0010), 1, (0.0283, 0.0155), 1,
                       0, (0.5658, 0.1226), (16.0261, 117.4123), None], 43.80, 12.81, 0.0003),
    "varphi=0": Column([(5.1861, 3.8438), 0, (0.0005, 0.0004), 0,
                        0, None, (4.6993, 1.6805), 0], 190.05, 159.06, 0.0),
    "chi=0": Column([(0.0015, 0.0007), 1, (0.0176, 0.0098), 1,
                     None, (0.4358, 0.0860), (5.3823, 1.8252), (0.0437, 0.3245)], 32.85, 1.86, 0.1729),
}
# fmt: on
