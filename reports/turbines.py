"""The report of a turbine plan: the answer, the front, what to buy, how it runs, and what it earns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..i18n import mark, tr
from ..planning.classes import power_scheme
from ..planning.turbines.catalogue import built_in_catalogue
from ..planning.turbines.machine import Regulation
from ..planning.turbines.result import Turbine, TurbinePlan, TurbineStudy, daily_energy
from ..planning.turbines.settings import Aim
from ..planning.valves.records import device_position
from ..planning.valves.review import Review
from ..support import palette
from ..support.display import Display, Quantity, format_number, format_percent
from .day import day_assumptions
from .maps import Marks, Panel, network_map
from .page import Html, KeyFigure, note, page, picture, section, table
from .plots import WIDTH, hour_axis, hourly, label, legend, new_figure, new_grid
from .valves.answer import money_text, payback_text, unmet_limits
from .valves.devices import device_marks, map_section, ordering_advice, purchase_section, settings_section
from .valves.limits import under_limit_section, unmet_section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REGULATIONS = {
    Regulation.BOTH: mark("Each turbine has a variable-speed drive, a valve in series and a bypass."),
    Regulation.SPEED: mark("Each turbine has a variable-speed drive, and an open bypass while it cannot run."),
    Regulation.HYDRAULIC: mark("Each turbine runs at one speed, with a valve in series and a bypass."),
}


def turbine_report(study: TurbineStudy, review: Review, warnings: Sequence[str], display: Display) -> str:
    plan, stations = study.plan, study.plan.stations
    marks = _marks(plan, review)
    recoverable = network_map(
        stations.base, [Panel(pipes=study.recoverable, marks=marks)], power_scheme(study.recoverable), display
    )
    caption = tr("The flow of each pipe times the head that all it feeds can spare, before a machine's losses.")
    return page(
        tr("Turbine plan"),
        stations.base.name,
        " ".join(_answer(study, display)),
        alerts=unmet_limits(stations, display),
        figures=_cards(plan),
        warnings=warnings,
        sections=[
            unmet_section(stations, display),
            section(tr("Recoverable power"), picture(recoverable, caption)),
            _front_section(study),
            _machine_section(plan, review, display),
            _operation_section(plan, display),
            _money_section(study, display),
            map_section(review, display, marks),
            purchase_section(_valves_only(plan, review), display) if plan.valves and plan.cost else Html(),
            settings_section(review, display),
            under_limit_section(stations, display),
        ],
        assumptions=_assumptions(plan, display),
    )


def _valves_only(plan: TurbinePlan, review: Review) -> Review:
    turbines = {turbine.device.id for turbine in plan.turbines}
    return replace(review, stations=tuple(station for station in review.stations if station.device.id not in turbines))


def _marks(plan: TurbinePlan, review: Review) -> list[Marks]:
    valves = _valves_only(plan, review)
    stations = [station for station in review.stations if station not in valves.stations]
    points, names = [device_position(plan.stations, one) for one in stations], [one.device.id for one in stations]
    return [Marks(tr("Turbine"), (), points, names, "*", "#35d0a5", 260), *device_marks(valves)]


def _answer(study: TurbineStudy, display: Display) -> list[str]:
    plan, knee = study.plan, study.knee
    appraisal, cost = plan.appraisal, money_text(plan.cost, plan.settings.limits.prices)
    energy = {"day": format_number(plan.energy, 0 if plan.energy > 20 else 1), "year": format_number(365 * plan.energy)}
    if len(plan.turbines) == 1:
        sentences = [tr("One turbine gives {day} kWh a day, or {year} kWh a year.", **energy)]
    else:
        sentences = [
            tr("{count} turbines give {day} kWh a day, or {year} kWh a year.", count=len(plan.turbines), **energy)
        ]
    if knee is None:
        more = money_text(appraisal.benefit, plan.settings.limits.prices)
        sentences.append(tr("The new hours are worth {amount} a year more than today's.", amount=more))
    if plan.stations.saving > 1e-6:
        volume = display.text(Quantity.VOLUME, appraisal.volume)
        sentences.append(tr("The lower pressure also saves {volume} of water a year.", volume=volume))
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


def _cards(plan: TurbinePlan) -> list[KeyFigure]:
    appraisal, prices = plan.appraisal, plan.settings.limits.prices
    tonnes = format_number(appraisal.energy * plan.settings.carbon / 1000, 1)
    cards = [
        KeyFigure(tr("Electricity gained"), _energy_text(appraisal.energy), tr("a year")),
        KeyFigure(tr("CO₂ avoided"), tr("{amount} t", amount=tonnes), tr("a year")),
    ]
    if not plan.cost:
        return [*cards, KeyFigure(tr("Its value a year"), money_text(appraisal.benefit, prices))]
    life = tr("over {count} years", count=prices.years)
    return [
        *cards,
        KeyFigure(tr("Payback"), payback_text(appraisal.payback)),
        KeyFigure(tr("Net present value"), money_text(appraisal.net_present_value, prices), life),
    ]


def _energy_text(kilowatt_hours: float) -> str:
    return f"{format_number(kilowatt_hours)} {tr('kWh')}"


def _front_section(study: TurbineStudy) -> Html:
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
            payback_text(plan.appraisal.payback),
            format_number(plan.appraisal.net_present_value),
        )
        for plan in listed
    ]
    caption = tr("The most energy found for each cost. Past the knee, more money buys little more energy.")
    why_off = (
        "" if chosen in front else tr("This plan is off the line because it also counts water or the maximum pressure.")
    )
    return section(
        tr("Energy against cost"),
        picture(figure, caption),
        why_off,
        table(headings, rows, [listed.index(chosen)]),
        note(tr("To take another point as the plan, run again with its number as POINT.")),
    )


def _machine_section(plan: TurbinePlan, review: Review, display: Display) -> Html:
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
    valves = _valves_only(plan, review).stations
    turbines = replace(review, stations=tuple(station for station in review.stations if station not in valves))
    return section(tr("Turbines"), table(headings, rows), " ".join(remarks), ordering_advice(turbines, display))


def _operation_section(plan: TurbinePlan, display: Display) -> Html:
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
    return section(tr("How the turbines run"), *blocks, picture(figure, caption))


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


def _money_section(study: TurbineStudy, display: Display) -> Html:
    plan = study.plan
    appraisal, equipment, prices = plan.appraisal, plan.equipment, plan.settings.limits.prices
    water = appraisal.volume * prices.water
    powers = {
        tr("Electricity made"): plan.generated,
        tr("Made under today's settings"): -float(np.mean(plan.power_today)),
        tr("Extra pumping"): -plan.pumping,
    }
    parts = [(name, _energy_text(365 * daily_energy(power)), "") for name, power in powers.items() if power]
    rows = [
        *(parts if len(parts) > 1 else ()),
        (tr("Electricity gained"), _energy_text(appraisal.energy), format_number(equipment.benefit)),
        (tr("Water saved"), display.text(Quantity.VOLUME, appraisal.volume), format_number(water)),
        (tr("Upkeep"), "", format_number(-appraisal.upkeep)),
        (tr("Total"), "", format_number(appraisal.benefit - appraisal.upkeep)),
    ]
    alone = tr(
        "Plain valves at the same sites would save the same water for {cost} less. "
        "Payback of that difference from the electricity alone: {time}.",
        cost=money_text(equipment.cost, prices),
        time=payback_text(equipment.payback),
    )
    return section(
        tr("Money"),
        table((tr("Each year"), tr("Amount"), tr("Value")), rows, [len(rows) - 1]),
        alone if study.front and water > 0 else "",
    )


def _assumptions(plan: TurbinePlan, display: Display) -> list[str]:
    settings, prices = plan.settings, plan.settings.limits.prices
    floor = display.text(Quantity.PRESSURE, settings.limits.min_pressure - settings.limits.tolerance)
    return [
        tr(_REGULATIONS[settings.regulation]),
        tr(
            "Every customer keeps {floor}, or the junction's own minimum, or what it had if that was less.", floor=floor
        ),
        tr("In EPANET each station is a PRV; the machine's power follows from that valve's flow and head drop."),
        tr("The machine curves are the fits of Derakhshan and Nourbakhsh (2008), not test data of your machine."),
        tr(
            "Generator efficiency {efficiency}; electricity at {electricity} per kWh on average, "
            "with {carbon} kg of CO₂; water at {water} per m³; discounted at {rate}.",
            efficiency=format_percent(settings.generator_efficiency, 0),
            electricity=f"{plan.prices.mean():.3g}",
            carbon=f"{settings.carbon:g}",
            water=f"{prices.water:,g}",
            rate=format_percent(prices.discount_rate),
        ),
        *day_assumptions(plan.stations.after),
        tr("Yearly figures take every day to be like the model's first."),
    ]
