"""Draw the README's picture from the demo's fits: python docs/make_picture.py aftershock-demo"""

import sys
from pathlib import Path

import aftershock as af

fits = {name: af.load(Path(sys.argv[1], "fits", f"{name}.nc")) for name in ("shocks-and-trends", "lee-carter")}
scenarios = {name: fit.simulate(2000, seed=1) for name, fit in fits.items()}
af.plot.life_expectancy_fans(scenarios, fits["lee-carter"].data).savefig(Path(__file__).with_name("demo.png"), dpi=100)
