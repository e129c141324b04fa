from django.urls import path

from core.views import account, records, users

urlpatterns = [
    path("account/", account.account, name="account"),
    path("account/tokens/<id:pk>/revoke/", account.revoke_token, name="revoke-token"),
    path("messages/", records.messages, name="messages"),
    path("audit/", records.audit_log, name="audit-log"),
    path("outbox/", records.outbox, name="outbox"),
    path("undelivered/", records.undelivered, name="undelivered"),
    path("outbox/<id:pk>/", records.mend_mail, name="mend-mail"),
    path("jobs/<id:pk>/", records.job, name="job"),
    path("users/", users.users, name="users"),
    path("users/invite/", users.invite, name="invite"),
    path("users/<id:pk>/active/", users.set_active, name="set-active"),
    path("users/<id:pk>/role/", users.set_role, name="set-role"),
    path("users/<id:pk>/authenticator/", users.reset_authenticator, name="reset-authenticator"),
    path("invitations/<id:pk>/revoke/", users.revoke_invitation, name="revoke-invitation"),
    path("join/<str:token>/", users.join, name="join"),
]
