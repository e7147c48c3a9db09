"""Panels of images, which any kind of data may ask for."""

import numpy as np

from jaxgeo.bayes.kinds.plots import Box, Curve, Image, Images, Line, Plot
from jaxgeo.report.plots import draw_fits


def test_panels_share_one_colour_scale_and_lines_do_not_widen_them():
    x, y = np.arange(5.0), np.arange(3.0)
    values, far = x * y[:, None], [Line("1", 10 * x, x)]
    panels = [Image("measured", x, y, values, far), Image("modelled", x, y, -values)]
    images = Images(panels, "time", "frequency", "dB", box=Box("window", (1, 3), (0, 1)))
    trace = Plot([Curve("", x, x, x)], "time", "pressure", traces=True)
    figure = draw_fits([images, trace], "$shot", None)
    drawn = {ax.get_title(): ax for ax in figure.axes}
    for title in "$shot, measured", "modelled":
        assert drawn[title].collections[0].get_clim() == (-8, 8)
        assert drawn[title].get_xlim() == (-0.5, 4.5)
        assert drawn[title].lines[-1].get_xdata().tolist() == [1, 3, 3, 1, 1]
