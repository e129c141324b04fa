"""Users, parties, the audit log, jobs, mail, uploads and the installation's own rows."""

from core.models.api import ApiToken, IdempotentCall
from core.models.audit import AuditEntry
from core.models.installation import Counter, DemoClock, InputChange, Installation, Retraction, StaffRuleSet
from core.models.jobs import Job
from core.models.mail import Mail, Message
from core.models.scoping import Role, Scoped
from core.models.uploads import Upload
from core.models.users import Invitation, Party, SpentLink, User

__all__ = [
    "ApiToken",
    "AuditEntry",
    "Counter",
    "DemoClock",
    "IdempotentCall",
    "InputChange",
    "Installation",
    "Invitation",
    "Job",
    "Mail",
    "Message",
    "Party",
    "Retraction",
    "Role",
    "Scoped",
    "SpentLink",
    "StaffRuleSet",
    "Upload",
    "User",
]
