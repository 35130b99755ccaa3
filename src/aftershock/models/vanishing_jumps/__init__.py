"""Lee-Carter with jumps that fade (Goes, Barigou and Leucht)."""
