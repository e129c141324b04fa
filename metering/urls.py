from django.urls import path

from metering.views import imports, prices, readings, uploading

urlpatterns = [
    path("sites/readings/", readings.own_readings, name="own-readings"),
    path("readings/", imports.imports, name="reading-imports"),
    path("readings/upload/", uploading.upload, name="readings-upload"),
    path("readings/preview/<id:pk>/", uploading.preview, name="readings-preview"),
    path("readings/mappings/", uploading.saved_mappings, name="mappings"),
    path("readings/mappings/<id:pk>/delete/", uploading.delete_mapping, name="mapping-delete"),
    path("readings/<id:pk>/", imports.import_page, name="reading-import"),
    path("readings/<id:pk>/undo/", imports.undo, name="reading-import-undo"),
    path("sas/<str:sa_id>/readings/", readings.calendar, name="sa-readings"),
    path("sas/<str:sa_id>/readings/<day:day>/", readings.day_page, name="sa-day"),
    path("prices/", prices.price_list, name="prices"),
    path("prices/gas/", prices.upload_gas, name="gas-upload"),
    path("prices/ex-post/", prices.upload_ex_post, name="ex-post-upload"),
    path("prices/day-ahead/", prices.upload_day_ahead, name="day-ahead-upload"),
    path("prices/<day:day>/day-ahead/", prices.day_ahead_page, name="day-ahead-prices"),
    path("prices/<day:day>/", prices.day_prices, name="day-prices"),
    path("prices/<day:day>/void/", prices.void_prices, name="prices-void"),
]
