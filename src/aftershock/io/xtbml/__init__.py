"""The Society of Actuaries' XTbML tables, read and written."""
