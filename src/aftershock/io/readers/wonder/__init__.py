"""Exports of CDC WONDER."""
