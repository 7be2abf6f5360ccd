import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Giving")

with app.setup:
    import altair as alt
    import marimo as mo
    import shared
    from shared import BLUE, GREY, ORANGE, colours, panel


@app.cell
def _():
    shared.heading("sitestacker")
    return


@app.cell
def _():
    picker = shared.source_picker("sitestacker")
    return (picker,)


@app.cell
def _(picker):
    source = shared.Source(
        picker.value,
        ["gifts", "campaign_progress", "donor_retention", "donor_summary", "recurring_revenue"],
    )
    source.require("gifts", "`contributions`")
    _all = source.row("""
        SELECT min(date_received) AS first, max(date_received) AS last,
            list(DISTINCT coalesce(campaign_name, 'No campaign')) AS campaigns,
            list(DISTINCT coalesce(currency, 'Unknown')) AS currencies,
            mode(coalesce(currency, 'Unknown')) AS usual
        FROM gifts
    """)
    shared.stop_if(_all["first"] is None, f"`{source.name}` has no gifts yet.")
    first, last = shared.date_pickers(_all["first"], _all["last"])
    campaigns = mo.ui.multiselect(
        sorted(_all["campaigns"]), label="Campaigns (all if none is picked)"
    )
    currency = mo.ui.dropdown(sorted(_all["currencies"]), value=_all["usual"], label="Currency")
    shared.filters(picker, first, last, currency, campaigns)
    return campaigns, currency, first, last, source


@app.cell
def _(campaigns, currency, first, last, source):
    def ask(sql, view="gifts"):
        """`matching` has the view's rows for the campaigns and currency; `chosen` has the gifts."""
        wanted = """
            coalesce(currency, 'Unknown') = $currency AND (
                len($campaigns::TEXT[]) = 0
                OR list_contains($campaigns::TEXT[], coalesce(campaign_name, 'No campaign'))
            )
        """
        return source.query(
            f"""
            WITH matching AS (FROM {view} WHERE {wanted}),
            chosen AS (FROM gifts WHERE {wanted} AND date_received BETWEEN $first AND $last)
            {sql}
            """,
            first=first.value,
            last=last.value,
            currency=currency.value,
            campaigns=campaigns.value,
        )

    (totals,) = ask("""
        SELECT count(*) AS gifts, count(DISTINCT donor_id) AS donors,
            coalesce(sum(amount), 0) AS raised, coalesce(median(amount), 0) AS typical
        FROM chosen
    """).to_pylist()
    shared.stop_if(not totals["gifts"], "No gift matches these filters.")
    shared.figures(
        {
            "Raised": f"{totals['raised']:,.0f} {currency.value}",
            "Gifts": f"{totals['gifts']:,}",
            "Named donors": f"{totals['donors']:,}",
            "Median gift": f"{totals['typical']:,.0f} {currency.value}",
        }
    )
    return (ask,)


@app.cell
def _(ask, currency):
    by_month = ask("""
        SELECT date_trunc('month', date_received)::DATE AS month, sum(amount)::DOUBLE AS amount,
            if(is_recurring, 'Recurring', 'One-off') AS kind, count(*) AS gifts
        FROM chosen GROUP BY ALL
    """)
    panel(
        alt.Chart(by_month)
        .mark_bar()
        .encode(
            x=alt.X("yearmonth(month):T", title=None),
            y=alt.Y("amount:Q", title=currency.value),
            color=colours("kind", {"One-off": BLUE, "Recurring": ORANGE}),
            tooltip=[
                alt.Tooltip("yearmonth(month):T", title="month"),
                "kind:N",
                alt.Tooltip("amount:Q", format=",.2f"),
                "gifts:Q",
            ],
        ),
        "Giving by month",
        f"Gifts in {currency.value} only: currencies are never added together",
    )
    return


@app.cell
def _(ask, currency, source):
    source.require("campaign_progress", "`campaigns`")
    goals = ask(
        """
        SELECT coalesce(campaign_name, 'Campaign ' || campaign_id) AS campaign,
            amount::DOUBLE AS raised, goal_amount::DOUBLE AS goal, share_of_goal,
            if(share_of_goal >= 1, 'Goal met', 'Short of goal') AS standing
        FROM matching ORDER BY share_of_goal DESC
        """,
        "campaign_progress",
    )
    shared.stop_if(not len(goals), f"No chosen campaign has a goal in {currency.value}.")
    _bars = alt.Chart(goals).encode(
        x=alt.X("share_of_goal:Q", title="Share of goal").axis(format="%"),
        y=alt.Y(
            "campaign:N",
            title=None,
            sort=goals["campaign"].to_pylist(),
        ),
        tooltip=["campaign:N", *(alt.Tooltip(f"{n}:Q", format=",.2f") for n in ("raised", "goal"))],
    )
    panel(
        _bars.mark_bar().encode(
            color=colours("standing", {"Goal met": BLUE, "Short of goal": GREY})
        )
        + _bars.mark_text(align="left", dx=4).encode(
            text=alt.Text("share_of_goal:Q", format=".0%")
        ),
        "Campaigns against their goals",
        "All that each has raised, whatever the dates above",
        height=shared.height_for(goals, "campaign"),
    )
    return


@app.cell
def _(ask):
    retention = ask("""
        SELECT year, standing, if(standing = 'Lapsed', -donors, donors) AS signed, donors
        FROM (
            SELECT year, retained_donors AS "Retained", new_donors AS "New",
                reactivated_donors AS "Reactivated", lapsed_donors AS "Lapsed"
            FROM donor_retention WHERE year BETWEEN year($first::DATE) AND year($last::DATE)
        ) UNPIVOT (donors FOR standing IN ("Retained", "New", "Reactivated", "Lapsed"))
    """)
    panel(
        alt.Chart(retention)
        .mark_bar()
        .encode(
            x=alt.X("year:O", title=None).axis(labelAngle=0),
            y=alt.Y("signed:Q", title="Donors").axis(labelExpr="abs(datum.value)", tickMinStep=1),
            color=colours(
                "standing",
                {"New": "#8fbfe0", "Reactivated": ORANGE, "Retained": BLUE, "Lapsed": GREY},
            ),
            tooltip=["year:O", "standing:N", "donors:Q"],
        ),
        "Donor retention",
        "All campaigns and currencies. Lapsed: gave the year before, and not (yet) in this one",
    )
    return


@app.cell
def _(ask, currency):
    lapsed = ask("""
        SELECT coalesce(donor_name, 'Donor ' || donor_id) AS "Donor", gifts AS "Gifts",
            round(total_amount)::BIGINT AS "Given in all", last_gift_date::TEXT AS "Last gift"
        FROM donor_summary
        WHERE is_lapsed AND (donor_id, currency) IN (SELECT donor_id, currency FROM chosen)
        ORDER BY total_amount DESC, donor_id
    """)
    shared.table(lapsed, "Lapsed donors", f"No gift for over a year; amounts in {currency.value}")
    return


@app.cell
def _(ask, currency, source):
    source.require("recurring_revenue", "`recurrings` and `recurring_schedules`")
    recurring = ask(
        """
        SELECT coalesce(campaign_name, 'No campaign') AS "Campaign",
            recurring_gifts AS "Standing gifts", round(monthly_amount)::BIGINT AS "A month",
            round(annual_amount)::BIGINT AS "A year"
        FROM matching ORDER BY monthly_amount DESC, campaign_name
        """,
        "recurring_revenue",
    )
    shared.table(recurring, "Active recurring revenue", f"As of today, in {currency.value}")
    return


if __name__ == "__main__":
    app.run()
