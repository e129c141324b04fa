from django.urls import path

v = lambda r: None
urlpatterns = []
