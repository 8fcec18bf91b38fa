"""The first tab: one stencil, the whole operator, and what it computes."""

from surfexplore.widgets.circle import CirclePanel
from surfexplore.widgets.discretisation import SLIDERS
from surfexplore.widgets.panel import Tab
from surfexplore.widgets.pattern import PatternPanel
from surfexplore.widgets.session import Session
from surfexplore.widgets.spectrum import SpectrumPanel
from surfexplore.widgets.suggestions import suggestions


def explore_tab(session: Session) -> Tab:
    return Tab(
        [*session.discretisation_controls(), suggestions(session)],
        [CirclePanel(session).add_class("se-tall"), SpectrumPanel(session)],
        [session.shared(PatternPanel)],
    )


def circle_tab(session: Session) -> Tab:
    return Tab(session.controls(*SLIDERS), [CirclePanel(session)])


def spectrum_tab(session: Session) -> Tab:
    return Tab(session.discretisation_controls(), [SpectrumPanel(session)])


def pattern_tab(session: Session) -> Tab:
    return Tab(session.discretisation_controls(), [PatternPanel(session)])
