import django_stubs_ext
from django.apps import AppConfig

django_stubs_ext.monkeypatch()


class CoreConfig(AppConfig):
    name = "core"

    def ready(self) -> None:
        from core.web import converters

        converters.register()
