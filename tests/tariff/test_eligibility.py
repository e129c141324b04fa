import pytest

from tariff.eligibility import Facts, failed_checks, options_open_to, rate_class_of
from tariff.rulebook import filed
from tariff.terms import RateClass, ServiceType, Standby


def failures(name, **facts):
    return [
        check.field
        for check in failed_checks(
            filed().named(name), Facts(**{"rate_schedule": "E-19", "service_type": ServiceType.BUNDLED} | facts)
        )
    ]


@pytest.mark.parametrize("rate", ["A-10", "a-6", "B-19", "AG-5B", "E-19", "E-19V", "E-20", "E20P"])
def test_business_rates_qualify(rate):
    assert failures("2014", rate_schedule=rate) == []


@pytest.mark.parametrize("rate", ["E-1", "E-9", "E-6A", "EL-1", "EM", "ESR", "ET", "EV2-A", "E-TOU-C"])
def test_residential_rates_do_not(rate):
    assert rate_class_of(rate) == RateClass.RESIDENTIAL
    assert failures("2014", rate_schedule=rate) == ["rate_schedule"]


@pytest.mark.parametrize("rate", ["LS-1", "E-37", "E-190"])
def test_staff_classify_any_other_rate(rate):
    assert failures("2014", rate_schedule=rate) == ["rate_schedule"]
    assert failures("2014", rate_schedule=rate, rate_class=RateClass.INDUSTRIAL) == []


@pytest.mark.parametrize(
    ("field", "value", "refused_under", "allowed_under"),
    [
        ("standby", Standby.PARTIAL, "2007", "2010"),
        ("service_type", ServiceType.CCA, "2006", "2007"),
        ("other_program", "POBMC", "2010", "2007"),
        ("other_program", "DBP", "2010", "2011"),
    ],
)
def test_what_rule_sets_differ_on(field, value, refused_under, allowed_under):
    assert failures(refused_under, **{field: value}) == [field]
    assert failures(allowed_under, **{field: value}) == []


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("net_metering", True),
        ("standby", Standby.FULL),
        ("third_party_power", True),
        ("interval_meter", False),
        *(("other_program", p) for p in ("BIP", "AMP", "PEAKCHOICE", "CPP")),
    ],
)
def test_what_is_never_eligible(field, value):
    assert all(failures(rules.name, **{field: value}) == [field] for rules in filed().rule_sets)


def test_pairing_depends_on_the_option():
    assert options_open_to(filed().named("2014"), "OBMC") == ["day-ahead"]
    assert options_open_to(filed().named("2014"), "PDP") == ["day-of"]
