"""Corrects the address of a mail that was refused, where it is on record, and sends what is still of use."""

from core import accounts, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.models import Invitation, Mail, User
from core.models.mail import SIGNING
from enrollment.models import Aggregator, Customer, Signing, SupplierList
from enrollment.models.paperwork import SUPPLIER_LIST
from enrollment.services import agreements, register, signing, suppliers


@in_turn()
def correct_address(failed: Mail, address: str, by: Actor) -> str:
    failed.refresh_from_db()
    if failed.stopped not in Mail.GIVEN_UP:
        raise Refusal("This mail is no longer undelivered.")
    if by.user and not failed.address_is_known_to(by.user):
        raise Refusal("This address is in the utility's register, and its staff have been told. Or sign on paper.")
    if address == failed.to:
        raise Refusal(Problem("This is the address that failed. To try it once more, send it again.", column="address"))
    if "/join/" in failed.body and (
        invitation := Invitation.unscoped.filter(email=failed.to, party=failed.party).first()
    ):
        accounts.revoke_invitation(invitation, by)
        accounts.invite(address, invitation.role, invitation.party, by)
        _replaced(failed)
        return f"{address} is invited in place of {failed.to}."
    if failed.attachment and (
        sent := SupplierList.unscoped.filter(pk=failed.topic.removeprefix(SUPPLIER_LIST)).first()
    ):
        suppliers.set_contact(sent.supplier, by, email=address)
        _replaced(failed)
        return suppliers.send(sent.supplier, sent.month, by)
    _correct_the_record(failed, address, by)
    if failed.topic.startswith(SIGNING):
        signing.send_again(Signing.unscoped.get(pk=failed.topic.removeprefix(SIGNING)).notice, by)
    elif "/join/" in failed.body or "/sign/" in failed.body or (failed.expires_at and failed.expires_at <= by.now):
        _replaced(failed)
        return f"The address on record is now {address}. The mail itself is out of date, and is not sent."
    else:
        mail.send_again(failed, by, address)
    return f"The address on record is now {address}, and the mail is on its way there."


def _replaced(failed: Mail) -> None:
    Mail.unscoped.filter(pk=failed.pk).update(stopped=Mail.Stop.WITHDRAWN, error="Its address was corrected.")


def _correct_the_record(failed: Mail, address: str, by: Actor) -> None:
    if aggregator := Aggregator.unscoped.filter(pk=failed.party_id or 0).first():
        contacts = {name: getattr(aggregator, name) for name in agreements.CONTACT_FIELDS}
        if wrong := [name for name in ("email", "text_address") if contacts[name].lower() == failed.to]:
            return agreements.set_contacts(aggregator, by, **contacts | dict.fromkeys(wrong, address))
    if customer := Customer.unscoped.filter(pk=failed.party_id or 0, email__iexact=failed.to).first():
        return register.edit_customer(customer, customer.name, customer.contact_name, address, by)
    if failed.topic.startswith(SIGNING) and not failed.party_id:
        raise Refusal("The notice itself gave this address. Cancel it, and file it again with the right one.")
    if User.unscoped.filter(email=failed.to).exists():
        raise Refusal("A user signs in with this address. Invite the right one, and deactivate that user.")
    raise Refusal("The address is no longer on record, so there is nothing to correct. Dismiss the mail.")
