"""The whole put together: settings, URLs, home pages, the API, the worker and the demo."""
