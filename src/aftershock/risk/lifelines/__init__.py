"""Valuing lives that are followed day by day: on any date, at any age, with spouses, guarantees and several tables.

Numbers in brackets are equations of docs/pension-schemes.md.
"""
