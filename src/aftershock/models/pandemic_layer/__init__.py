"""Lee-Carter with a layer for pandemic years, from realised deaths or from outside forecasts (Zhou and Li)."""
