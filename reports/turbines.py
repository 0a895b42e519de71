"""The report of a turbine plan: the answer, the front, what to buy, how it runs, and what it earns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..i18n import mark, tr, trn
from ..planning.classes import power_scheme
from ..planning.money import daily_energy
from ..planning.review.business_case import Item
from ..planning.review.checks import Checks
from ..planning.review.records import device_position
from ..planning.review.study import Review
from ..planning.review.turbines import appraise_turbines
from ..planning.turbines.catalogue import built_in_catalogue
from ..planning.turbines.machine import Regulation
from ..planning.turbines.result import Turbine, TurbinePlan, TurbineStudy
from ..planning.turbines.settings import Aim
from ..support import palette
from ..support.display import Display, Quantity, format_number, format_percent
from .maps import MapPanel, Marks, network_map
from .page import Html, KeyFigure, note, page, picture, section, table
from .plots import WIDTH, hour_axis, hourly, label, legend, new_figure, new_grid
from .valves.advice import advice_section
from .valves.answer import basis, money_cards
from .valves.customers import customer_detail, hydrant_detail
from .valves.limits import growth_detail, under_limit_detail, unmet_section
from .valves.money import money_detail
from .valves.side_effects import side_effect_detail
from .valves.timetable import settings_detail
from .valves.words import detail, energy_text, money_text, payback_text, rough_volume, unmet_limits
from .valves.works import device_marks, duty_detail, works_section
from .valves.zones import zone_detail

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REGULATIONS = {
    Regulation.BOTH: mark("Each turbine has a variable-speed drive, a valve in series and a bypass."),
    Regulation.SPEED: mark("Each turbine has a variable-speed drive, and an open bypass while it cannot run."),
    Regulation.HYDRAULIC: mark("Each turbine runs at one speed, with a valve in series and a bypass."),
}


def turbine_report(
    study: TurbineStudy, review: Review, checks: Checks, warnings: Sequence[str], display: Display
) -> str:
    """One HTML page: the answer, what to do and the risks, with all detail folded below them."""
    plan, stations = study.plan, study.plan.stations
    marks = _marks(plan, review)
    recoverable = network_map(
        stations.base, [MapPanel(pipes=study.recoverable, marks=marks)], power_scheme(study.recoverable), display
    )
    caption = tr("The flow of each pipe times the head that all it feeds can spare, before a machine's losses.")
    return page(
        tr("Turbine plan"),
        stations.base.name,
        " ".join(_answer(study, review, display)),
        alerts=unmet_limits(stations, display),
        figures=_cards(review),
        warnings=warnings,
        sections=[
            unmet_section(stations, display),
            works_section(review, display, marks, {turbine.device.id for turbine in plan.turbines}),
            _machine_section(plan, display),
            advice_section(review, checks, display, [tr("Runaway speed and the surge of a trip were not checked.")]),
            section(
                tr("Details"),
                _front_detail(study, review),
                detail(tr("Recoverable power"), picture(recoverable, caption)),
                _operation_detail(plan, display),
                settings_detail(review, display),
                duty_detail(review, display),
                zone_detail(review, display),
                customer_detail(review, display),
                under_limit_detail(stations, display),
                hydrant_detail(stations, checks.hydrants, display),
                growth_detail(checks.growth, display),
                side_effect_detail(review, checks.age, display),
                money_detail(review, display, _equipment_alone(study)),
            ),
        ],
        assumptions=[*_assumptions(plan), *basis(review, checks, display)],
    )


def _valves_only(plan: TurbinePlan, review: Review) -> Review:
    turbines = {turbine.device.id for turbine in plan.turbines}
    return replace(review, stations=tuple(station for station in review.stations if station.device.id not in turbines))


def _marks(plan: TurbinePlan, review: Review) -> list[Marks]:
    valves = _valves_only(plan, review)
    stations = [station for station in review.stations if station not in valves.stations]
    points, names = (
        [device_position(plan.stations, one.device.id) for one in stations],
        [one.device.id for one in stations],
    )
    return [Marks(tr("Turbine"), (), points, names, "*", palette.ZONES[2], 260), *device_marks(valves)]


def _answer(study: TurbineStudy, review: Review, display: Display) -> list[str]:
    plan, knee = study.plan, study.knee
    appraisal, cost = review.appraisal, money_text(plan.cost, plan.settings.limits.prices)
    day = format_number(plan.energy, 0 if plan.energy > 20 else 1)
    sentences = [
        trn("One turbine gives {day} kWh a day.", "{count} turbines give {day} kWh a day.", len(plan.turbines), day=day)
    ]
    if knee is None:
        more = money_text(appraisal.benefit, plan.settings.limits.prices)
        sentences.append(tr("The new hours are worth {amount} a year more than today's.", amount=more))
    if plan.stations.week_saving > 1e-6:
        volume = rough_volume(appraisal.volume, display)
        sentences.append(tr("The lower pressure also saves about {volume} of water a year.", volume=volume))
    if plan.cost and appraisal.net_present_value > 0:
        sentences.append(
            tr("It costs {cost} and pays back in {time}.", cost=cost, time=payback_text(appraisal.payback))
        )
    elif plan.cost:
        sentences.append(tr("It costs {cost}, which it does not repay at these prices.", cost=cost))
    sentences += better_as_valves(study)
    if knee and plan.settings.aim is Aim.ENERGY and knee.cost < plan.cost and knee.energy < plan.energy:
        sentences.append(
            tr(
                "Point {number}, the knee, gives {energy} of that energy for {cost} of the cost.",
                number=study.front.index(knee) + 1,
                energy=format_percent(knee.energy / plan.energy, 0),
                cost=format_percent(knee.cost / plan.cost, 0),
            )
        )
    return sentences


def better_as_valves(study: TurbineStudy) -> list[str]:
    """A sentence if it is the water that pays for a new plan, and the turbines take away from that."""
    plan = study.plan
    loss = -plan.equipment.net_present_value
    if not (study.front and loss > 0 and plan.appraisal.net_present_value + loss > 0):
        return []
    sentence = tr(
        "The electricity does not repay the turbines: plain valves at the same sites would be worth {amount} more.",
        amount=money_text(loss, plan.settings.limits.prices),
    )
    return [sentence]


def _cards(review: Review) -> list[KeyFigure]:
    cards = [KeyFigure(tr("Electricity gained"), energy_text(review.appraisal.energy), tr("a year"))]
    if carbon := review.case.lines.get(Item.CARBON):
        tonnes = tr("{amount} t", amount=format_number(carbon.amount / 1000, 1))
        cards.append(KeyFigure(tr("CO₂ avoided"), tonnes, tr("a year")))
    return [*cards, *money_cards(review)]


def _front_detail(study: TurbineStudy, review: Review) -> Html:
    front, knee, chosen = study.front, study.knee, study.plan
    if knee is None:
        return Html()
    figure, (plot,) = new_figure(height=3.6)
    plot.plot([plan.cost for plan in front], [plan.energy for plan in front], "o-", color=palette.AFTER, markersize=5)
    for number, plan in enumerate(front, 1):
        plot.annotate(
            str(number), (plan.cost, plan.energy), (-6, 7), textcoords="offset points", ha="right", fontsize=8
        )
    plot.scatter(knee.cost, knee.energy, 230, facecolors="none", edgecolors=palette.ALERT, lw=2, label=tr("Knee"))
    star = {"marker": "*", "color": palette.DEVICE, "edgecolors": palette.INK, "zorder": 3}
    plot.scatter(chosen.cost, chosen.energy, 200, label=tr("This plan"), **star)
    plot.set(xlim=(0, 1.05 * max(front[-1].cost, chosen.cost)), ylim=(0, 1.15 * max(front[-1].energy, chosen.energy)))
    plot.xaxis.set_major_formatter(lambda value, _: format_number(value))
    label(plot, tr("Cost"), tr("Energy (kWh a day)"))
    legend(plot, loc="lower right")
    listed = [*front, *([] if chosen in front else [chosen])]
    headings = (
        tr("Point"),
        tr("Turbines"),
        tr("Valves"),
        tr("Cost"),
        tr("Energy (kWh a day)"),
        tr("Payback"),
        tr("Net present value"),
    )
    rows = [
        (
            front.index(plan) + 1 if plan in front else tr("This plan"),
            len(plan.turbines),
            plan.valves,
            format_number(plan.cost),
            format_number(plan.energy, 1),
            payback_text(appraisal.payback),
            format_number(appraisal.net_present_value),
        )
        for plan, appraisal in ((each, appraise_turbines(each, review.case.settings)) for each in listed)
    ]
    caption = tr("The most energy found for each cost. Past the knee, more money buys little more energy.")
    why_off = (
        "" if chosen in front else tr("This plan is off the line because it also counts water or the maximum pressure.")
    )
    return detail(
        tr("Energy against cost"),
        picture(figure, caption),
        why_off,
        table(headings, rows, [listed.index(chosen)]),
        note(tr("To take another point as the plan, run again with its number as POINT.")),
    )


def _machine_section(plan: TurbinePlan, display: Display) -> Html:
    def duty(flow: float, head: float) -> str:
        flow_text, head_text = display.text(Quantity.FLOW, flow, 1), display.text(Quantity.LENGTH, head)
        return tr("{flow} at {head}", flow=flow_text, head=head_text)

    headings = (
        tr("Device"),
        tr("Machine"),
        tr("Its best point"),
        tr("Ideal duty point"),
        display.heading(tr("Peak power"), Quantity.POWER),
        tr("Energy (kWh a day)"),
        tr("Cost"),
    )
    rows = [
        (
            turbine.device.id,
            turbine.machine.name,
            duty(turbine.machine.flow, turbine.machine.head),
            duty(*turbine.duty),
            display.number(Quantity.POWER, turbine.power.max()),
            format_number(daily_energy(turbine.power.mean()), 1),
            format_number(turbine.device.cost),
        )
        for turbine in plan.turbines
    ]
    remarks = [tr("Take the ideal duty point to a supplier: it is the best-efficiency point that suits the site.")]
    if any(turbine.machine.name in {machine.name for machine in built_in_catalogue()} for turbine in plan.turbines):
        remarks.append(tr("The generic machines and their prices are illustrative, not products that you can order."))
    if any(turbine.machine.from_pump for turbine in plan.turbines):
        remarks.append(tr("Figures converted from pump data are rough; ask the maker for a test as a turbine."))
    return section(tr("Turbines"), table(headings, rows), note(" ".join(remarks)))


def _operation_detail(plan: TurbinePlan, display: Display) -> Html:
    blocks = [_power_by_hour(plan)] if len(plan.prices) > 1 else []
    columns = min(len(plan.turbines), 3 if len(plan.turbines) > 4 else 2)
    figure, plots = new_grid(len(plan.turbines), columns, 3.0, 0.2, width=6.5 if columns == 1 else WIDTH)
    for plot, turbine in zip(plots, plan.turbines):
        _plot_curves(plot, turbine, plan.settings.regulation, display)
    legend(plots[0], loc="lower right")
    caption = tr(
        "Each machine's curves at several speeds, and where it runs in each hour. "
        "The bypass and the series valve take the rest of the station's flow and head."
    )
    return detail(tr("How the turbines run"), *blocks, picture(figure, caption))


def _power_by_hour(plan: TurbinePlan) -> Html:
    has_tariff, hours = np.ptp(plan.prices) > 0, len(plan.prices)
    figure, plots = new_figure(1, 2 if has_tariff else 1, 3.0)
    total = np.zeros(hours)
    for turbine in plan.turbines:
        plots[0].bar(np.arange(hours) + 0.5, turbine.power / 1000, 0.9, total, label=turbine.device.id)
        total = total + turbine.power / 1000
    hour_axis(plots[0], hours)
    plots[0].set_ylim(0, 1.3 * total.max() or 1)
    label(plots[0], y=tr("kW"), title=tr("Power"))
    legend(plots[0], loc="upper left", ncol=2 if has_tariff else 6)
    if has_tariff:
        hourly(plots[1], plan.prices, color=palette.MUTED)
        label(plots[1], title=tr("Price of electricity (per kWh)"))
    return picture(figure, tr("Electrical power in each hour of the model's first day."))


def _plot_curves(plot: Axes, turbine: Turbine, regulation: Regulation, display: Display) -> None:
    def shown(flow: np.ndarray, head: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return display.convert(Quantity.FLOW, flow), display.convert(Quantity.LENGTH, head)

    machine, operation, (slowest, fastest) = turbine.machine, turbine.operation, turbine.machine.speed_ratios
    speeds = [1.0] if regulation is Regulation.HYDRAULIC else sorted({slowest, (slowest + 1) / 2, 1.0, fastest})
    for speed in speeds:
        curve = machine.at(np.linspace(*machine.flow_ratios, 30), speed)
        flow, head = shown(curve.flow, curve.head)
        plot.plot(flow, head, color=palette.BEFORE, linewidth=1.8 if speed == 1 else 1)
        plot.annotate(
            format_percent(speed, 0), (flow[-1], head[-1]), ha="center", va="bottom", fontsize=8, color=palette.MUTED
        )
    device, running = turbine.device, operation.speed > 0
    plot.scatter(
        *shown(device.flow, device.head_drop), 30, facecolors="none", edgecolors=palette.SERIES[1], label=tr("Station")
    )
    plot.scatter(
        *shown(operation.flow[running], operation.head[running]), 14, palette.AFTER, zorder=3, label=tr("Machine")
    )
    plot.set(xlim=(0, 1.05 * plot.get_xlim()[1]), ylim=(0, 1.08 * plot.get_ylim()[1]))
    label(plot, display.heading(tr("Flow"), Quantity.FLOW), display.heading(tr("Head"), Quantity.LENGTH), device.id)


def _equipment_alone(study: TurbineStudy) -> str:
    plan, equipment = study.plan, study.plan.equipment
    if not (study.front and plan.stations.week_saving * plan.settings.limits.prices.water > 0):
        return ""
    return tr(
        "Plain valves at the same sites would save the same water for {cost} less. "
        "Payback of that difference from the electricity alone: {time}.",
        cost=money_text(equipment.cost, plan.settings.limits.prices),
        time=payback_text(equipment.payback),
    )


def _assumptions(plan: TurbinePlan) -> list[str]:
    settings = plan.settings
    return [
        tr(_REGULATIONS[settings.regulation]),
        tr("In EPANET each station is a PRV; the machine's power follows from that valve's flow and head drop."),
        tr("The machine curves are the fits of Derakhshan and Nourbakhsh (2008), not test data of your machine."),
        tr("The generator's efficiency is {efficiency}.", efficiency=format_percent(settings.generator_efficiency, 0)),
    ]
