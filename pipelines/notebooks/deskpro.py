import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Support")

with app.setup:
    import altair as alt
    import marimo as mo
    import shared
    from shared import BLUE, GREY, ORANGE, colours, panel


@app.cell
def _():
    shared.heading("deskpro")
    return


@app.cell
def _():
    picker = shared.source_picker("deskpro")
    return (picker,)


@app.cell
def _(picker):
    source = shared.Source(picker.value, ["ticket_metrics", "daily_backlog"])
    source.require("ticket_metrics", "`tickets`")
    _all = source.row("""
        SELECT min(created_date) AS first, max(created_date) AS last,
            list(DISTINCT coalesce(agent_team_name, 'No team')) AS teams
        FROM ticket_metrics
    """)
    shared.stop_if(_all["first"] is None, f"`{source.name}` has no tickets yet.")
    first, last = shared.date_pickers(_all["first"], _all["last"])
    teams = mo.ui.multiselect(sorted(_all["teams"]), label="Teams (all if none is picked)")
    shared.filters(picker, first, last, teams)
    return first, last, source, teams


@app.cell
def _(first, last, source, teams):
    def ask(sql):
        """`of_teams` has the chosen teams' tickets, and `chosen` those opened in the dates."""
        return source.query(
            f"""
            WITH of_teams AS (
                SELECT *, coalesce(agent_team_name, 'No team') AS team FROM ticket_metrics
                WHERE len($teams::TEXT[]) = 0 OR list_contains($teams::TEXT[], team)
            ),
            chosen AS (FROM of_teams WHERE created_date BETWEEN $first AND $last)
            {sql}
            """,
            first=first.value,
            last=last.value,
            teams=teams.value,
        )

    (totals,) = ask("""
        SELECT count(*) AS tickets, avg((sla_result = 'fail')::INT) AS failed,
            median(seconds_to_first_reply) AS reply, median(seconds_to_resolution) AS resolution
        FROM chosen
    """).to_pylist()
    shared.stop_if(not totals["tickets"], "No ticket matches these filters.")
    shared.figures(
        {
            "Tickets opened": f"{totals['tickets']:,}",
            "Median time to first reply": shared.duration(totals["reply"]),
            "Median time to resolution": shared.duration(totals["resolution"]),
            "Failed an SLA": shared.percent(totals["failed"]),
        }
    )
    return (ask,)


@app.cell
def _(ask):
    # The view `daily_backlog` has this for the whole helpdesk.
    backlog = ask("""
        SELECT day, count(ticket_id) AS tickets
        FROM (SELECT day FROM daily_backlog WHERE day BETWEEN $first AND $last)
        LEFT JOIN of_teams ON created_date <= day AND day < coalesce(resolved_date, 'infinity')
        GROUP BY day ORDER BY day
    """)
    panel(
        alt.Chart(backlog)
        .mark_area(color=BLUE, opacity=0.25, line={"color": BLUE})
        .encode(
            x=alt.X("day:T", title=None).axis(format="%-d %b %Y", tickCount=7),
            y=alt.Y("tickets:Q", title="Tickets").axis(tickMinStep=1),
            tooltip=["day:T", "tickets:Q"],
        ),
        "Backlog",
        "Tickets not yet resolved at the end of each day",
    )
    return


@app.cell
def _(ask):
    by_team = ask("""
        SELECT team, measure, round(hours, 1) AS hours, tickets
        FROM (
            SELECT team, count(seconds_to_first_reply) AS tickets,
                median(seconds_to_first_reply) / 3600 AS "Median",
                quantile_cont(seconds_to_first_reply, 0.9) / 3600 AS "90th percentile"
            FROM chosen GROUP BY team HAVING tickets >= 5
        ) UNPIVOT (hours FOR measure IN ("Median", "90th percentile"))
    """)
    shared.stop_if(not len(by_team), "Too few tickets were answered to compare the teams.")
    _bars = alt.Chart(by_team).encode(
        x=alt.X("hours:Q", title="Hours"),
        y=alt.Y("team:N", title=None, sort=alt.EncodingSortField("hours", op="min")),
        yOffset=alt.YOffset("measure:N", sort="descending"),
        tooltip=["team:N", "measure:N", "hours:Q", "tickets:Q"],
    )
    panel(
        _bars.mark_bar().encode(color=colours("measure", {"Median": BLUE, "90th percentile": GREY}))
        + _bars.mark_text(align="left", dx=4).encode(text="hours:Q"),
        "Time to first reply by team",
        "Nights and weekends count. Teams with five or more answered tickets",
        height=max(80, 22 * len(by_team)),
    )
    return


@app.cell
def _(ask):
    by_week = ask("""
        SELECT date_trunc('week', created_date)::DATE AS week, count(*) AS tickets,
            if(sla_result = 'fail', 'SLA failed', 'No SLA failed') AS result
        FROM chosen GROUP BY ALL
    """)
    panel(
        shared.weekly_bars(
            by_week, "tickets", "result", {"No SLA failed": BLUE, "SLA failed": ORANGE}
        ),
        "Tickets opened per week",
    )
    return


@app.cell
def _(ask):
    by_weekday = ask("""
        SELECT strftime(created_date, '%a') AS day, count(*) AS tickets FROM chosen GROUP BY ALL
    """)
    panel(
        alt.Chart(by_weekday)
        .mark_bar(color=BLUE)
        .encode(
            x=alt.X("day:O", title=None).scale(domain=shared.WEEKDAYS).axis(labelAngle=0),
            y=alt.Y("tickets:Q", title="Tickets").axis(tickMinStep=1),
            tooltip=["day:O", "tickets:Q"],
        ),
        "Tickets opened by day of the week",
        height=160,
    )
    return


@app.cell
def _(ask):
    by_agent = ask("""
        SELECT coalesce(agent_name, 'Agent ' || agent_id, 'Unassigned') AS "Agent",
            count(*) AS "Tickets", count(*) FILTER (is_open) AS "Still open",
            count(*) FILTER (reopens > 0) AS "Reopened",
            round(median(seconds_to_first_reply) / 3600, 1) AS "Median hours to first reply"
        FROM chosen GROUP BY agent_id, agent_name ORDER BY "Tickets" DESC, "Agent"
    """)
    shared.table(by_agent, "Agent workload", "By the agent who has each ticket now")
    return


if __name__ == "__main__":
    app.run()
