"""Lee-Carter with an excess in pandemic years, from realised deaths or outside forecasts (Zhou and Li 2022)."""
