"""What all pages share: access, forms, lists, charts, uploads, downloads and refusals."""
