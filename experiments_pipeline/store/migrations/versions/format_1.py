"""Format 1: the result tables and the wide view.

A released migration is never edited, and imports nothing that may change.
"""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_TYPES: dict[str, type[sa.types.TypeEngine]] = {  # type: ignore[type-arg]
    "text": sa.Text,
    "integer": sa.BigInteger,
    "number": sa.Double,
    "boolean": sa.Boolean,
    "date": sa.Date,
    "timestamp": sa.DateTime,
}

# Each column is name:type, followed by * for a key or ! where it is never NULL.
_TABLES = {
    "experiments": """
        experiment:text* description:text status:text control:text! start_day:date end_day:date days:integer
        units:integer settings:text! as_of:date run_id:text! computed_at:timestamp!
    """,
    "experiment_metrics": """
        experiment:text* metric:text* position:integer role:text! type:text! better:text! format:text! currency:text
        description:text definition:text! as_of:date run_id:text! computed_at:timestamp!
    """,
    "group_summaries": """
        experiment:text* metric:text* group_name:text* dimension:text* segment:text* units:integer mean:number
        se:number moments:text! reason:text as_of:date run_id:text! computed_at:timestamp!
    """,
    "scorecard": """
        experiment:text* metric:text* group_name:text* dimension:text* segment:text* role:text!
        control_units:integer units:integer control_mean:number mean:number control_se:number se:number
        cuped:boolean! variance_reduction:number delta:number delta_se:number delta_lower:number delta_upper:number
        lift:number lift_se:number lift_lower:number lift_upper:number lift_interval:text df:number p_value:number
        lift_p_value:number p_adjusted:number posterior_lift:number posterior_lift_lower:number
        posterior_lift_upper:number chance_to_win:number risk_ship:number risk_keep:number verdict:text mde:number
        mde_rel:number reason:text as_of:date run_id:text! computed_at:timestamp!
    """,
    "scorecard_daily": """
        experiment:text* metric:text* group_name:text* day:date* role:text! control_units:integer units:integer
        control_mean:number mean:number control_se:number se:number cuped:boolean! variance_reduction:number
        delta:number delta_se:number delta_lower:number delta_upper:number lift:number lift_se:number
        lift_lower:number lift_upper:number lift_interval:text df:number p_value:number lift_p_value:number
        p_adjusted:number posterior_lift:number posterior_lift_lower:number posterior_lift_upper:number
        chance_to_win:number risk_ship:number risk_keep:number verdict:text reason:text as_of:date run_id:text!
        computed_at:timestamp!
    """,
    "allocation_history": """
        experiment:text* day:date* group_name:text* layer_allocation:number group_share:number
        population_share:number new_units:integer cumulative_units:integer as_of:date run_id:text!
        computed_at:timestamp!
    """,
    "topline_impact": """
        experiment:text* metric:text* group_name:text* days:integer topline:number baseline:number impact:number
        impact_se:number impact_lower:number impact_upper:number impact_rel:number impact_rel_se:number
        impact_rel_lower:number impact_rel_upper:number reason:text as_of:date run_id:text! computed_at:timestamp!
    """,
    "projected_impact": """
        experiment:text* metric:text* group_name:text* days:integer topline:number baseline:number impact:number
        impact_se:number impact_lower:number impact_upper:number impact_rel:number impact_rel_se:number
        impact_rel_lower:number impact_rel_upper:number launch_factor:number reason:text as_of:date run_id:text!
        computed_at:timestamp!
    """,
    "health_checks": """
        experiment:text* check_name:text* subject:text* status:text! value:number detail:text! as_of:date
        run_id:text! computed_at:timestamp!
    """,
    "decisions": """
        experiment:text* group_name:text* recommendation:text! explanation:text! metric:text lift:number
        lift_lower:number lift_upper:number projected_impact:number as_of:date run_id:text! computed_at:timestamp!
    """,
    "exposures": """
        experiment:text* unit:text* group_name:text! exposed_at:timestamp dimensions:text as_of:date run_id:text!
        computed_at:timestamp!
    """,
    "unit_metrics": """
        experiment:text* unit:text* metric:text* group_name:text! value:number! denominator:number as_of:date
        run_id:text! computed_at:timestamp!
    """,
    "geo_tests": """
        geo_test:text* description:text status:text! period:text! treatment:text control:text searched:boolean!
        pretest_start:date! pretest_end:date! test_start:date test_end:date cooldown_end:date value_name:text!
        cost_name:text better:text! confidence:number format:text! currency:text settings:text! as_of:date
        run_id:text! computed_at:timestamp!
    """,
    "geo_mde": """
        geo_test:text* duration:integer* treatment:text control:text treatment_share:number period:text!
        pretest_periods:integer correlation:number sigma:number baseline:number formula_mde:number
        formula_mde_rel:number inflation:number placebo_windows:integer mde:number mde_rel:number budget:number
        durbin_watson:number stable:boolean reason:text as_of:date run_id:text! computed_at:timestamp!
    """,
    "geo_designs": """
        geo_test:text* duration:integer* position:integer* treatment:text control:text treatment_share:number
        period:text! pretest_periods:integer correlation:number sigma:number baseline:number formula_mde:number
        formula_mde_rel:number inflation:number placebo_windows:integer mde:number mde_rel:number budget:number
        durbin_watson:number stable:boolean search_inflation:number search_windows:integer reason:text as_of:date
        run_id:text! computed_at:timestamp!
    """,
    "geo_fit": """
        geo_test:text* day:date* observed:number! control:number! fitted:number reason:text as_of:date run_id:text!
        computed_at:timestamp!
    """,
    "geo_results": """
        geo_test:text* day:date* phase:text! observed:number! counterfactual:number effect:number
        effect_lower:number effect_upper:number cumulative_effect:number formula_se:number inflation:number
        placebo_windows:integer cumulative_se:number cumulative_lower:number cumulative_upper:number
        cumulative_lift:number cumulative_lift_lower:number cumulative_lift_upper:number p_value:number
        cumulative_cost:number iroas:number iroas_lower:number iroas_upper:number reason:text as_of:date
        run_id:text! computed_at:timestamp!
    """,
    "geo_checks": """
        geo_test:text* check_name:text* subject:text* status:text! value:number detail:text! as_of:date run_id:text!
        computed_at:timestamp!
    """,
    "decision_history": """
        experiment:text* group_name:text* revision:integer* recommendation:text! explanation:text! metric:text
        lift:number lift_lower:number lift_upper:number projected_impact:number as_of:date run_id:text!
        computed_at:timestamp!
    """,
    "runs": """
        run_id:text* name:text! kind:text! status:text! published:boolean! computed_at:timestamp! duration:number
        error:text definition_hash:text fingerprint:text product_version:text! as_of:date
    """,
}

_RESULTS_VIEW = """
CREATE VIEW experiment_results AS
SELECT
    s.experiment, s.metric, s.group_name, e.status, e.control, e.start_day, e.end_day, e.days,
    d.recommendation, d.explanation,
    CASE WHEN h.failed_checks > 0 THEN 'fail' WHEN h.warned_checks > 0 THEN 'warn' ELSE 'pass' END AS health,
    h.failed_checks, h.warned_checks,
    s.role, m.position, m.better, m.format, s.control_units, s.units, s.control_mean, s.mean, s.cuped,
    s.delta, s.delta_lower, s.delta_upper, s.lift, s.lift_lower, s.lift_upper, s.p_value, s.p_adjusted,
    s.chance_to_win, s.risk_ship, s.risk_keep, s.verdict, s.mde_rel, s.reason,
    t.topline, t.impact AS topline_impact, t.impact_lower AS topline_impact_lower,
    t.impact_upper AS topline_impact_upper, t.impact_rel AS topline_impact_rel,
    p.impact AS projected_impact, p.impact_lower AS projected_impact_lower,
    p.impact_upper AS projected_impact_upper, p.impact_rel AS projected_impact_rel,
    p.launch_factor, p.reason AS impact_reason,
    s.as_of, s.run_id, s.computed_at
FROM scorecard AS s
JOIN experiments AS e ON e.experiment = s.experiment
JOIN experiment_metrics AS m ON m.experiment = s.experiment AND m.metric = s.metric
JOIN decisions AS d ON d.experiment = s.experiment AND d.group_name = s.group_name
JOIN topline_impact AS t ON t.experiment = s.experiment AND t.metric = s.metric AND t.group_name = s.group_name
JOIN projected_impact AS p ON p.experiment = s.experiment AND p.metric = s.metric AND p.group_name = s.group_name
JOIN (
    SELECT
        experiment,
        count(CASE WHEN status = 'fail' THEN 1 END) AS failed_checks,
        count(CASE WHEN status = 'warn' THEN 1 END) AS warned_checks
    FROM health_checks
    GROUP BY experiment
) AS h ON h.experiment = s.experiment
WHERE s.dimension = '(all)'
"""


def upgrade() -> None:
    for table, columns in _TABLES.items():
        op.create_table(table, *(_column(*each.split(":")) for each in columns.split()))
    op.create_index("runs_by_name", "runs", ["name", "computed_at"])
    op.execute(_RESULTS_VIEW)


def _column(name: str, kind: str) -> sa.Column[object]:
    key, nullable = kind.endswith("*"), kind.isalpha()
    return sa.Column(name, _TYPES[kind.rstrip("*!")], primary_key=key, nullable=nullable, autoincrement=False)
