from datetime import timedelta
from typing import Any

from django.core.files import File

from core import clock
from core.models import Upload, User

KEPT_FOR = timedelta(days=7)


def store(file: File[Any], user: User) -> Upload:
    name = " ".join((file.name or "upload").split())[-255:]
    return Upload.unscoped.create(file=file, name=name, size=file.size, user=user, stored_at=clock.wall_time())


def delete_old() -> None:
    for upload in Upload.unscoped.filter(kept=False, stored_at__lt=clock.wall_time() - KEPT_FOR):
        upload.file.delete(save=False)
        upload.delete()
