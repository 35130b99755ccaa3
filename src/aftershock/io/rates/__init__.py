"""Published rates: base tables and improvement scales, from XTbML and from spreadsheets."""
