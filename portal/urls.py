from allauth.account import urls as account_urls
from django.urls import URLPattern, include, path

from portal.api import root as api
from portal.demo import views as demo
from portal.views import health, home, mail, program, search

# An address is a user's identity here, so allauth's pages for adding and changing one stay out.
_ACCOUNT_PAGES = [p for p in account_urls.urlpatterns if isinstance(p, URLPattern) and "email" not in (p.name or "")]

urlpatterns = [
    path("", home.home, name="home"),
    path("agreement/", home.own_aggregator_page, name="own-aggregator"),
    path("help/", home.help_page, name="help"),
    path("search/", search.search, name="search"),
    path("program/", program.upload, name="program-upload"),
    path("program/<id:pk>/", program.preview, name="program-preview"),
    path("outbox/<id:pk>/address/", mail.correct_address, name="mail-address"),
    path("healthz", health.healthz, name="healthz"),
    path("readyz", health.readyz, name="readyz"),
    path("accounts/", include(_ACCOUNT_PAGES)),
    path("accounts/2fa/", include("allauth.mfa.urls")),
    path("api/v1/", api.urls()),
    path("demo/sign-in/", demo.sign_in, name="demo-sign-in"),
    path("demo/clock/", demo.move_clock, name="demo-clock"),
    path("demo/mailbox/", demo.mailbox, name="demo-mailbox"),
    path("demo/files/", demo.sample_files, name="demo-files"),
    path("", include("core.urls")),
    path("", include("enrollment.urls")),
    path("", include("metering.urls")),
    path("", include("nominations.urls")),
    path("", include("openadr.urls")),
    path("", include("reports.urls")),
    path("", include("programs.urls")),
]
