"""The report of the criticality map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..i18n import tr
from ..planning.criticality import LISTED, Criticality, criticality_scheme
from ..planning.lines import middle
from ..support.display import Display, Quantity, format_number, format_percent
from .day import plot_hours
from .maps import Marks, Panel, network_map
from .page import Html, KeyFigure, note, page, picture, section, table
from .plots import label, new_figure

SERIOUS = 0.01  # of the demand
_MARKED = 3


def criticality_report(result: Criticality, display: Display, warnings: Sequence[str] = ()) -> str:
    return page(
        tr("Criticality map"),
        result.day.network.name,
        _answer(result, display),
        figures=_cards(result, display),
        sections=[_map_section(result, display), _worst_section(result, display), _hours_section(result, display)],
        assumptions=_assumptions(result, display),
        warnings=warnings,
    )


def _answer(result: Criticality, display: Display) -> str:
    if not len(result.ranking):
        return tr("Any one pipe can be out without a loss of demand.")
    worst = result.ranking[0]
    return tr(
        "The most critical pipe is {id}: without it {flow} is lost, {share} of the demand.",
        id=list(result.day.network.pipes)[worst],
        flow=display.text(Quantity.FLOW, result.loss[worst]),
        share=format_percent(result.share[worst]),
    )


def _marked(result: Criticality) -> np.ndarray:
    """The worst few, passing over a pipe that loses much the same as the one before it, as pipes in a row do."""
    loss = result.loss[result.ranking]
    return result.ranking[loss < 0.97 * np.append(np.inf, loss)[:-1]][:_MARKED]


def _cards(result: Criticality, display: Display) -> list[KeyFigure]:
    def pipes(name: str, chosen: np.ndarray) -> KeyFigure:
        length = result.day.network.pipe_lengths[chosen].sum()
        return KeyFigure(name, format_number(chosen.sum()), display.text(Quantity.DISTANCE, length))

    return [
        pipes(tr("Pipes that lose over 1 %"), result.share >= SERIOUS),
        pipes(tr("Pipes with no way round"), result.is_dead_end & (result.loss > 0)),
        pipes(tr("Pipes that lose nothing"), result.loss == 0),
        KeyFigure(
            tr("Todini's resilience index"),
            format_number(result.resilience, 2),
            tr("1 is best") if np.isfinite(result.resilience) else tr("The sources have no pressure to spare"),
        ),
    ]


def _map_section(result: Criticality, display: Display) -> Html:
    network, scheme = result.day.network, criticality_scheme()
    pipes = list(network.pipes.values())
    worst = [pipes[place] for place in _marked(result) if network.path(pipes[place])]
    middles = [middle(network.path(pipe)) for pipe in worst]
    marks = Marks(tr("Most critical pipes"), points=middles, names=[pipe.id for pipe in worst], size=40)
    classes, lengths = scheme.classify(result.share), network.pipe_lengths
    panel = Panel(pipes=np.where(classes > 0, result.share, np.nan), marks=[marks])
    rows = [
        (entry.label, format_number(count), display.number(Quantity.DISTANCE, lengths[classes == place].sum()))
        for place, entry in reversed(list(enumerate(scheme.classes)))
        if (count := (classes == place).sum())
    ]
    caption = tr("The redder and wider a pipe, the more of the day's demand is lost without it.")
    return section(
        tr("Map"),
        picture(network_map(network, [panel], scheme, display), caption),
        table((tr("Demand lost"), tr("Pipes"), display.heading(tr("Length"), Quantity.DISTANCE)), rows),
    )


def _worst_section(result: Criticality, display: Display) -> Html:
    pipes = list(result.day.network.pipes.values())
    rows = [
        (
            pipes[place].id,
            display.number(Quantity.DIAMETER, pipes[place].diameter),
            display.number(Quantity.LENGTH, pipes[place].length, 0),
            display.number(Quantity.FLOW, result.loss[place]),
            format_percent(result.share[place]),
            display.number(Quantity.FLOW, result.hourly_loss[place].max()),
            format_number(result.junctions[place]),
            tr("None") if result.is_dead_end[place] else tr("Weak"),
        )
        for place in result.ranking[:LISTED]
    ]
    headings = (
        tr("Pipe"),
        display.heading(tr("Diameter"), Quantity.DIAMETER),
        display.heading(tr("Length"), Quantity.LENGTH),
        display.heading(tr("Demand lost"), Quantity.FLOW),
        tr("Share of demand"),
        display.heading(tr("Lost in the worst hour"), Quantity.FLOW),
        tr("Junctions short of water"),
        tr("Way round"),
    )
    advice = tr(
        "A pipe with no way round needs a second supply to the area behind it. Where the way round is weak, its pipes "
        "are too narrow or a tank runs dry."
    )
    return section(tr("Most critical pipes"), table(headings, rows), note(advice) if rows else "")


def _hours_section(result: Criticality, display: Display) -> Html:
    if len(result.day.times) == 1:
        return Html()
    names = list(result.day.network.pipes)
    figure, (losses, index) = new_figure(1, 2)
    worst = {tr("Pipe {id}", id=names[place]): result.hourly_loss[place] for place in _marked(result)}
    plot_hours(losses, Quantity.FLOW, display, worst)
    losses.set_ylim(bottom=0)
    label(losses, title=tr("Demand lost"))
    plot_hours(index, None, display, {"": result.todini})
    index.set_ylim(min(0, index.get_ylim()[0]), 1.05)
    label(index, title=tr("Todini's resilience index"))
    caption = tr("The index is the share of the spare power entering the network that reaches customers as pressure.")
    return section(tr("Hour by hour"), picture(figure, caption))


def _assumptions(result: Criticality, display: Display) -> list[str]:
    day = result.day
    wanted = np.maximum(day.required, 0).sum()
    unserved = 1 - np.maximum(day.served, 0).sum() / wanted
    return [
        tr("One pipe is shut at a time, for the whole day, and the loss is the mean of the day.")
        if len(day.times) > 1
        else tr("The model is a single snapshot, so one pipe is shut at a time at that moment, and no tank runs dry."),
        tr("Each pipe can be shut by itself. Where valves are few, a repair shuts its neighbours too."),
        tr(
            "A junction gets all its demand above {pressure}, and less below, down to nothing at no pressure.",
            pressure=display.text(Quantity.PRESSURE, result.settings.min_pressure),
        ),
        tr(
            "{share} of the demand is not served on a normal day, and is not counted as lost.",
            share=format_percent(unserved),
        )
        if unserved >= 0.0005
        else "",
        tr(
            "EPANET ran the outages of {count} pipes, the worst among them, with the model's tanks and controls. "
            "The others are estimated with tanks and pumps as on a normal day.",
            count=format_number(result.is_checked.sum()),
        ),
    ]
