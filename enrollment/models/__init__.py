"""Parties, the register of SAs with its dated facts, notices, memberships and paperwork."""

from enrollment.models.facts import FactChange, FormerNumber, LoadedRegister, Touched
from enrollment.models.notices import Action, FailedMatch, Notice, NoticeLine, Signing
from enrollment.models.paperwork import Agreement, Letter, ParticularsChange, Supplier, SupplierList, Utility
from enrollment.models.parties import Aggregator, Customer, CustomerContact
from enrollment.models.portfolio import Departure, Membership
from enrollment.models.register import FactReport, ServiceAgreement, Zone, ZoneChange

__all__ = [
    "Action",
    "Aggregator",
    "Agreement",
    "Customer",
    "CustomerContact",
    "Departure",
    "FactChange",
    "FactReport",
    "FailedMatch",
    "FormerNumber",
    "Letter",
    "LoadedRegister",
    "Membership",
    "Notice",
    "NoticeLine",
    "ParticularsChange",
    "ServiceAgreement",
    "Signing",
    "Supplier",
    "SupplierList",
    "Touched",
    "Utility",
    "Zone",
    "ZoneChange",
]
