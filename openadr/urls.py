from django.urls import path

from openadr import views, vtn

urlpatterns = [
    path("OpenADR2/Simple/2.0b/<str:service>", vtn.serve, name="vtn"),
    path("openadr/<str:secret>/OpenADR2/Simple/2.0b/<str:service>", vtn.serve, name="vtn-by-secret"),
    path("devices/", views.device_list, name="devices"),
    path("devices/new/", views.edit_device, name="device-new"),
    path("devices/<id:pk>/", views.device_page, name="device"),
    path("devices/<id:pk>/edit/", views.edit_device, name="device-edit"),
    path("devices/<id:pk>/address/", views.renew, name="device-renew"),
    path("devices/<id:pk>/revoke/", views.revoke, name="device-revoke"),
    path("devices/<id:pk>/restore/", views.revoke, {"restore": True}, name="device-restore"),
]
