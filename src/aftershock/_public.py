"""The public surface: every name that `import aftershock` offers."""

from aftershock.core.errors import (
    AftershockError,
    AftershockWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ForecastWarning,
    OptionError,
)
from aftershock.core.parallel.tasks import use_executor
from aftershock.data.buckets import BucketedYears
from aftershock.data.checks import check
from aftershock.data.dataset import MortalityData
from aftershock.data.inputs import InputFile
from aftershock.data.synthetic import synthetic_data
from aftershock.evaluation.backtests import Backtest, backtest
from aftershock.evaluation.cases import BacktestPlan
from aftershock.evaluation.criteria import compare
from aftershock.evaluation.excess import excess_deaths
from aftershock.experience_analysis.analysis import Experience, experience
from aftershock.experience_analysis.credibility import limited_fluctuation
from aftershock.experience_analysis.records import MemberRecords
from aftershock.extend.fit import Fit
from aftershock.extend.loading import load
from aftershock.extend.model import Model
from aftershock.io.curves import read_curve
from aftershock.io.fetch import fetch_eurostat
from aftershock.io.members import read_members
from aftershock.io.paths import write_paths
from aftershock.io.portfolios import read_portfolio
from aftershock.io.q_tables import write_q_table
from aftershock.io.rates.reading import read_forecast, read_scale, read_table
from aftershock.io.rates.writing import write_scale
from aftershock.io.readers.dispatch import read
from aftershock.io.weekly import read_weekly
from aftershock.io.workbook import write_workbook
from aftershock.io.xtbml.scenarios import read_xtbml
from aftershock.models.age_period.choices import Bootstrap
from aftershock.models.age_period.family import APC, CBD, M6, M7, CustomStructure, LeeCarter, Plat, RenshawHaberman
from aftershock.models.age_period.fit import AgePeriodFit
from aftershock.models.functional.autoregression import Autoregression
from aftershock.models.functional.fit import FunctionalFit
from aftershock.models.functional.model import HyndmanUllah, ProductRatio
from aftershock.models.li_lee.fit import LiLeeFit
from aftershock.models.li_lee.model import LiLee
from aftershock.models.li_lee.sweep import SweepResult, WeightSweep
from aftershock.models.lingering_jumps.fit import LingeringJumpsFit
from aftershock.models.lingering_jumps.model import LingeringJumps
from aftershock.models.pandemic_layer.choices import Outbreak
from aftershock.models.pandemic_layer.fatality import FatalityRatios, read_fatality_ratios
from aftershock.models.pandemic_layer.fit import PandemicLayerFit
from aftershock.models.pandemic_layer.model import PandemicLayer
from aftershock.models.shocks_and_trends.choices import ShocksAndTrendsPriors
from aftershock.models.shocks_and_trends.fit import ShocksAndTrendsFit
from aftershock.models.shocks_and_trends.model import ShocksAndTrends
from aftershock.models.simple_jumps.fit import SimpleJumpsFit
from aftershock.models.simple_jumps.model import AgeJumps, PermanentJumps, TransitoryJumps
from aftershock.models.vanishing_jumps.choices import VanishingJumpsPriors
from aftershock.models.vanishing_jumps.fit import VanishingJumpsFit
from aftershock.models.vanishing_jumps.model import VanishingJumps
from aftershock.numerics.mcmc.sampling import Sampling
from aftershock.report.run import StudyResult, run_study
from aftershock.risk.basis.basis import Basis
from aftershock.risk.basis.export import improvement_scale
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.risk.basis.tables import BaseTable
from aftershock.risk.bond import BondLosses, MortalityBond
from aftershock.risk.book_risk import portfolio_hedge, risk_sources
from aftershock.risk.change import AnalysisOfChange, analysis_of_change
from aftershock.risk.curves import Curve
from aftershock.risk.hedging import Hedge, natural_hedge, risk_table
from aftershock.risk.measures import conditional_tail_expectation, tail_risk, value_at_risk
from aftershock.risk.one_year import OneYearView, one_year_view
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Annuity, Endowment, Product, TermInsurance, WholeLife
from aftershock.risk.standard_formula import StandardFormula, standard_formula
from aftershock.risk.valuation import cash_flows, policy_values, portfolio_values, present_value
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.blending import blend
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.q_tables import q_table
from aftershock.scenarios.scenarios import Scenarios
from aftershock.shocks.views import Experts, NewPandemics, PermanentGain, TaperingExcess
from aftershock.shocks.what_ifs import (
    CatastrophicEvent,
    EndemicRegime,
    ExtraShock,
    MedicalBreakthrough,
    NoFuturePandemics,
    ScaleShocks,
)
from aftershock.study.compute import ComputedStudy, compute_study
from aftershock.study.study import Study, read_study
from aftershock.study.ungrouping import ungroup
from aftershock.trends.arima import ARIMA
from aftershock.trends.base import Trend
from aftershock.trends.changing_drift import ChangingDrift
from aftershock.trends.long_term import LongTermRate
from aftershock.trends.piecewise_linear.process import TrendChanges
from aftershock.trends.random_walk import RandomWalk

__all__ = [
    "APC",
    "ARIMA",
    "CBD",
    "M6",
    "M7",
    "AftershockError",
    "AftershockWarning",
    "AgeJumps",
    "AgePeriodFit",
    "AnalysisOfChange",
    "Annuity",
    "Autoregression",
    "Backtest",
    "BacktestPlan",
    "BaseTable",
    "Basis",
    "BondLosses",
    "Bootstrap",
    "BucketedYears",
    "CatastrophicEvent",
    "ChangingDrift",
    "ComputedStudy",
    "ConvergenceWarning",
    "Curve",
    "CustomStructure",
    "DataError",
    "DataWarning",
    "EndemicRegime",
    "Endowment",
    "Experience",
    "Experts",
    "ExtraShock",
    "FatalityRatios",
    "Fit",
    "ForecastWarning",
    "FunctionalFit",
    "Hedge",
    "HyndmanUllah",
    "ImprovementScale",
    "InputFile",
    "Kannisto",
    "LeeCarter",
    "LiLee",
    "LiLeeFit",
    "LingeringJumps",
    "LingeringJumpsFit",
    "LongTermRate",
    "MedicalBreakthrough",
    "MemberRecords",
    "Model",
    "MortalityBond",
    "MortalityData",
    "NewPandemics",
    "NoFuturePandemics",
    "OneYearView",
    "OptionError",
    "Outbreak",
    "PandemicLayer",
    "PandemicLayerFit",
    "PermanentGain",
    "PermanentJumps",
    "Plat",
    "Portfolio",
    "Product",
    "ProductRatio",
    "RandomWalk",
    "RenshawHaberman",
    "Sampling",
    "ScaleShocks",
    "Scenarios",
    "ShocksAndTrends",
    "ShocksAndTrendsFit",
    "ShocksAndTrendsPriors",
    "SimpleJumpsFit",
    "StandardFormula",
    "Study",
    "StudyResult",
    "SweepResult",
    "TaperingExcess",
    "TermInsurance",
    "TransitoryJumps",
    "Trend",
    "TrendChanges",
    "VanishingJumps",
    "VanishingJumpsFit",
    "VanishingJumpsPriors",
    "View",
    "WeightSweep",
    "WholeLife",
    "analysis_of_change",
    "backtest",
    "blend",
    "cash_flows",
    "check",
    "compare",
    "compute_study",
    "conditional_tail_expectation",
    "excess_deaths",
    "experience",
    "fetch_eurostat",
    "improvement_scale",
    "limited_fluctuation",
    "load",
    "natural_hedge",
    "one_year_view",
    "policy_values",
    "portfolio_hedge",
    "portfolio_values",
    "present_value",
    "q_table",
    "read",
    "read_curve",
    "read_fatality_ratios",
    "read_forecast",
    "read_members",
    "read_portfolio",
    "read_scale",
    "read_study",
    "read_table",
    "read_weekly",
    "read_xtbml",
    "risk_sources",
    "risk_table",
    "run_study",
    "standard_formula",
    "synthetic_data",
    "tail_risk",
    "ungroup",
    "use_executor",
    "value_at_risk",
    "write_paths",
    "write_q_table",
    "write_scale",
    "write_workbook",
]
