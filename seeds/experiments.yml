# yaml-language-server: $schema=experiments.schema.json
#
# A demo project on a simulated shop. data/README.md gives the true effects, to compare with the results.
# To analyse your own data, point the sources at your files and rewrite the metrics and experiments.

timezone: UTC # days are cut here

# Where the rows are, and which column plays which part.
sources:
  assignments:
    file: data/assignments.csv
    unit: user_id
    timestamp: seen_at
    experiment: experiment # one log holds every experiment
    group: variant
  orders:
    file: data/orders.csv
    unit: user_id
    timestamp: ordered_at
  users:
    file: data/users.csv
    unit: user_id
  app_assignments:
    file: data/app_assignments.csv
    unit: user_id
    timestamp: seen_at
    experiment: experiment
    group: variant
  app_events:
    file: data/app_events.csv
    unit: user_id
    timestamp: happened_at
  regional_sales:
    file: data/regional_sales.csv
    timestamp: date
    geo: region

# What is measured for each user, from their first exposure on. A user with no rows has 0.
metrics:
  revenue:
    description: Order amounts per user, before refunds.
    type: sum
    source: orders
    value: amount
    cap: {quantile: 0.999} # so that a few big spenders cannot decide the result
    format: currency
  orders:
    description: Orders per user.
    type: count
    source: orders
  bought_in_week_one:
    description: Users who order within seven days of their first exposure.
    type: proportion
    source: orders
    window: {to: 7d, complete: true} # leaves out users who have not had their seven days
  order_value:
    description: The average amount of an order.
    type: mean
    source: orders
    value: amount
    format: currency
  checkout_time:
    description: The median time from basket to payment.
    type: quantile
    quantile: 0.5
    source: orders
    value: checkout_seconds
    better: lower
    format: duration
  refunds:
    description: Refunded orders per user.
    type: count
    source: orders
    where: refunded = 1 # any SQL condition
    better: lower
  refund_rate:
    description: The share of orders that are refunded.
    type: ratio
    numerator: refunds
    denominator: orders
    better: lower
    format: percent
  joined_club:
    description: Users who get through the club's sign-up.
    type: funnel
    source: app_events
    steps: # in this order
      - {name: Started the form, where: event = 'started_form'}
      - {name: Sent the form, where: event = 'sent_form', within: 1h} # of the step before
      - {name: Confirmed the e-mail, where: event = 'confirmed_email', within: 1d}
  app_opens:
    description: Openings of the app per user.
    type: count
    source: app_events
    where: event = 'opened'
  load_time:
    description: The average time that the app takes to open.
    type: mean
    source: app_events
    value: load_seconds
    better: lower
    format: duration

# The settings of every experiment. Each can override them under its own `analysis`.
analysis:
  alpha: 0.05
  cuped: 14d # narrows the intervals with each user's 14 days before exposure

experiments:
  # A real win, on traffic that was ramped up.
  one_page_checkout:
    description: Checkout on one page instead of three.
    exposures: assignments
    control: old
    groups: {old: 50, new: 50}
    start: 2026-04-06
    end: 2026-05-03
    allocation: # the share of users let in, from which a full launch is projected
      - {from: 2026-04-06, share: 20%}
      - {from: 2026-04-13, share: 40%}
      - {from: 2026-04-20, share: 60%}
    primary: [revenue] # decides the recommendation
    secondary: [bought_in_week_one, order_value, checkout_time]
    guardrails: [refund_rate] # must not get worse
    dimensions: [device, users.country] # a column of the exposure row, and one of another source

  # Three groups. The countdown sells more but brings more refunds; the low-stock notice does nothing.
  urgency_banner:
    description: A low-stock notice or a countdown on product pages.
    exposures: assignments
    control: plain
    groups: {plain: 1, low_stock: 1, countdown: 1}
    start: 2026-04-06
    end: 2026-05-03
    primary: [revenue]
    secondary: [orders]
    guardrails: [refund_rate]
    analysis:
      sequential: {expected_units: 5000} # intervals that hold however often you look

  # A broken split: the new group loses mobile exposures, and the sample ratio check catches it.
  search_ranking:
    description: Search results ranked by recent sales.
    exposures: assignments
    control: old
    groups: {old: 50, new: 50}
    start: 2026-04-20
    end: 2026-05-03
    allocation: 30%
    primary: [revenue]
    secondary: [orders]

  # A funnel, among the users who reach the changed page. The others would only add noise.
  short_signup:
    description: Three fields instead of nine in the form for joining the club.
    exposures: app_assignments
    control: old
    groups: {old: 50, new: 50}
    start: 2026-04-20
    end: 2026-05-03
    activation: {source: app_events, where: event = 'viewed_club', within: 3d}
    primary: [joined_club]
    analysis: {cuped: false} # the app is new, so its users have no history

  # A change that only has to do no harm. The app is measurably slower, but by less than the team accepts.
  cheaper_hosting:
    description: The app's servers on smaller machines.
    exposures: app_assignments
    control: old
    groups: {old: 50, new: 50}
    start: 2026-04-20
    end: 2026-05-03
    primary: [app_opens]
    guardrails: [load_time]
    margins: {app_opens: 5%, load_time: 6%} # the losses that are acceptable
    analysis: {cuped: false}

# Tests that treat whole regions.
geo_tests:
  # A finished test: what did the campaign bring, and at what return on its cost?
  spring_tv:
    description: Four weeks of TV advertising in three cities.
    source: regional_sales
    value: sales
    format: currency
    cost: ad_spend
    treatment: [Denver, Houston, Seattle] # every other region is the control
    test: {start: 2026-05-04, end: 2026-05-31}

  # A test being planned: which regions would show the smallest lift, and in how many days?
  summer_radio:
    description: Where to try radio advertising, and for how long.
    source: regional_sales
    value: sales
    format: currency
    pretest: {start: 2026-02-03, end: 2026-05-03} # ends before the TV campaign moved sales
    durations: [14, 21, 28]
    search: {treatment_size: [2, 3], max_treatment_share: 0.25}
    iroas: 2 # the return you expect, which turns the smallest lift into a budget
