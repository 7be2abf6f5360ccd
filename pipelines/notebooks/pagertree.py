import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="On call")

with app.setup:
    import altair as alt
    import marimo as mo
    import shared
    from shared import BLUE, GREY, ORANGE, colours, panel


@app.cell
def _():
    shared.heading("pagertree")
    return


@app.cell
def _():
    picker = shared.source_picker("pagertree")
    return (picker,)


@app.cell
def _(picker):
    source = shared.Source(picker.value, ["team_alerts", "daily_on_call"])
    source.require("team_alerts", "`alerts` and `teams`")
    _all = source.row("""
        SELECT min(created_date) AS first, max(created_date) AS last,
            list(DISTINCT coalesce(team_name, 'No team')) AS teams
        FROM team_alerts
    """)
    shared.stop_if(_all["first"] is None, f"`{source.name}` has no alerts yet.")
    first, last = shared.date_pickers(_all["first"], _all["last"])
    teams = mo.ui.multiselect(sorted(_all["teams"]), label="Teams (all if none is picked)")
    shared.filters(picker, first, last, teams)
    return first, last, source, teams


@app.cell
def _(first, last, source, teams):
    def ask(sql):
        """`chosen` has a row per alert and team, and `chosen_alerts` one per alert."""
        return source.query(
            f"""
            WITH chosen AS (
                SELECT *, coalesce(team_name, 'No team') AS team FROM team_alerts
                WHERE created_date BETWEEN $first AND $last
                    AND (len($teams::TEXT[]) = 0 OR list_contains($teams::TEXT[], team))
            ),
            chosen_alerts AS (SELECT DISTINCT * EXCLUDE (team, team_id, team_name) FROM chosen)
            {sql}
            """,
            first=first.value,
            last=last.value,
            teams=teams.value,
        )

    (totals,) = ask("""
        SELECT count(*) AS alerts, avg(is_out_of_hours::INT) AS out_of_hours,
            median(seconds_to_acknowledge) AS acknowledge, median(seconds_to_resolve) AS resolve
        FROM chosen_alerts
    """).to_pylist()
    shared.stop_if(not totals["alerts"], "No alert matches these filters.")
    shared.figures(
        {
            "Alerts": f"{totals['alerts']:,}",
            "Median time to acknowledge": shared.duration(totals["acknowledge"]),
            "Median time to resolve": shared.duration(totals["resolve"]),
            "Out of hours": shared.percent(totals["out_of_hours"]),
        }
    )
    return (ask,)


@app.cell
def _(ask):
    by_team = ask("""
        SELECT team, measure, round(minutes, 1) AS minutes, alerts
        FROM (
            SELECT team, count(seconds_to_acknowledge) AS alerts,
                median(seconds_to_acknowledge) / 60 AS "Median",
                quantile_cont(seconds_to_acknowledge, 0.9) / 60 AS "90th percentile"
            FROM chosen GROUP BY team
        ) UNPIVOT (minutes FOR measure IN ("Median", "90th percentile"))
    """)
    shared.stop_if(not len(by_team), "None of these alerts was acknowledged.")
    _bars = alt.Chart(by_team).encode(
        x=alt.X("minutes:Q", title="Minutes"),
        y=alt.Y("team:N", title=None, sort=alt.EncodingSortField("minutes", op="min")),
        yOffset=alt.YOffset("measure:N", sort="descending"),
        tooltip=["team:N", "measure:N", "minutes:Q", "alerts:Q"],
    )
    panel(
        _bars.mark_bar().encode(color=colours("measure", {"Median": BLUE, "90th percentile": GREY}))
        + _bars.mark_text(align="left", dx=4).encode(text="minutes:Q"),
        "Time to acknowledge by team",
        "Alerts that nobody acknowledged are left out",
        height=max(80, 22 * len(by_team)),
    )
    return


@app.cell
def _(ask, source):
    by_week = ask("""
        SELECT date_trunc('week', created_date)::DATE AS week, count(*) AS alerts,
            if(is_out_of_hours, 'Out of hours', 'Office hours') AS raised
        FROM chosen_alerts GROUP BY ALL
    """)
    panel(
        shared.weekly_bars(
            by_week, "alerts", "raised", {"Office hours": BLUE, "Out of hours": ORANGE}
        ),
        "Alerts per week",
        f"Office hours are 09:00 to 17:00 on weekdays, {source.timezone} time",
    )
    return


@app.cell
def _(ask):
    by_integration = ask("""
        SELECT coalesce(integration_name, integration_id, 'No integration') AS integration,
            CASE
                WHEN seconds_to_acknowledge IS NOT NULL THEN 'Acknowledged'
                WHEN seconds_to_resolve IS NOT NULL THEN 'Cleared by itself'
                ELSE 'Unanswered'
            END AS outcome,
            count(*) AS alerts
        FROM chosen_alerts GROUP BY ALL
    """)
    panel(
        alt.Chart(by_integration)
        .mark_bar()
        .encode(
            x=alt.X("alerts:Q", title="Alerts"),
            y=alt.Y("integration:N", title=None, sort="-x"),
            color=colours(
                "outcome", {"Acknowledged": BLUE, "Cleared by itself": ORANGE, "Unanswered": GREY}
            ),
            tooltip=["integration:N", "outcome:N", "alerts:Q"],
        ),
        "Noisiest integrations",
        "An alert that clears before anyone answers is a candidate for tuning",
        height=shared.height_for(by_integration, "integration"),
    )
    return


@app.cell
def _(ask, source):
    by_hour = ask("""
        SELECT strftime(created_date, '%a') AS day, created_hour AS hour, count(*) AS alerts
        FROM chosen_alerts GROUP BY ALL
    """)
    panel(
        alt.Chart(by_hour)
        .mark_rect()
        .encode(
            x=alt.X("hour:O", title="Hour").scale(domain=list(range(24))).axis(labelAngle=0),
            y=alt.Y("day:O", title=None).scale(domain=shared.WEEKDAYS),
            color=alt.Color("alerts:Q").scale(scheme="blues", zero=True),
            tooltip=["day:O", "hour:O", "alerts:Q"],
        ),
        "When alerts arrive",
        f"Alerts per hour of the week, {source.timezone} time",
    )
    return


@app.cell
def _(ask, source):
    source.require("daily_on_call", "`on_call_shifts`")
    by_person = ask("""
        SELECT coalesce(person_name, person_id) AS "Person",
            round(sum(on_call_hours))::INT AS "Hours on call",
            sum(pages)::INT AS "Pages", sum(out_of_hours_pages)::INT AS "Pages out of hours"
        FROM daily_on_call WHERE day BETWEEN $first AND $last
        GROUP BY person_id, person_name ORDER BY "Pages" DESC, "Person"
    """)
    shared.table(by_person, "Who carries the pager", "All teams, in the chosen dates")
    return


if __name__ == "__main__":
    app.run()
