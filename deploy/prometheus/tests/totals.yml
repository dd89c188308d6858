rule_files: [../rules/totals.yml, ../rules/fleet.yml]
evaluation_interval: 1m
group_eval_order: [qarwatch-totals, qarwatch-fleet]

tests:
  # Partition 1, with 5 of the 7 alerts, is on b until minute 3, on both at 4, on neither at 5 and 6,
  # and on a from 7. Two more alerts are raised at minute 6, out of sight.
  - name: a moving partition is neither doubled nor news, and nothing is missed meanwhile
    interval: 1m
    input_series:
      - { series: 'qarwatch_partitions{job="q", instance="a"}', values: 2x10 }
      - series: qarwatch_consumer_lag_messages{job="q", instance="a", topic="handoff", partition="0"}
        values: 3x10
      - series: qarwatch_consumer_lag_messages{job="q", instance="a", topic="handoff", partition="1"}
        values: _x4 4 stale _ 4x3
      - series: qarwatch_consumer_lag_messages{job="q", instance="b", topic="handoff", partition="1"}
        values: 4x4 stale
      - series: qarwatch_alerts_total{job="q", instance="a", fleet="f", kind="flap_trend", severity="warning"}
        values: 2x3 7 2 2 9x3
      - series: qarwatch_alerts_total{job="q", instance="b", fleet="f", kind="flap_trend", severity="warning"}
        values: 5x4 stale
      - series: qarwatch_alerts_firing{job="q", instance="a", fleet="f", kind="flap_trend", severity="warning"}
        values: 1x3 2 1 1 2x3
      - series: qarwatch_alerts_firing{job="q", instance="b", fleet="f", kind="flap_trend", severity="warning"}
        values: 1x4 stale
    promql_expr_test:
      - expr: sum(count_over_time(job:qarwatch_partitions:whole[1h]))
        eval_time: 10m
        exp_samples: [{ labels: "{}", value: 8 }]
      - expr: sum(max_over_time(job:qarwatch_alerts_firing:sum[1h]) - min_over_time(job:qarwatch_alerts_firing:sum[1h]))
        eval_time: 10m
        exp_samples: [{ labels: "{}", value: 0 }]
      - expr: sum(job:qarwatch_consumer_lag_messages:sum)
        eval_time: 4m
        exp_samples: [{ labels: "{}", value: 7 }]
    alert_rule_test:
      - { alertname: QarwatchAlertRaised, eval_time: 6m, exp_alerts: [] }
      - alertname: QarwatchAlertRaised
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: q, fleet: f, kind: flap_trend, severity: warning, audience: reliability }
            exp_annotations: { summary: "Fleet f: 2 new flap_trend in the last hour." }

  - name: one partition twice does not make up for another that is missing
    interval: 1m
    input_series:
      - { series: 'qarwatch_partitions{job="q", instance="a"}', values: 2x2 }
      - series: qarwatch_consumer_lag_messages{job="q", instance="a", topic="handoff", partition="0"}
        values: 0x2
      - series: qarwatch_consumer_lag_messages{job="q", instance="b", topic="handoff", partition="0"}
        values: 0x2
    promql_expr_test:
      - { expr: "job:qarwatch_partitions:whole or job:qarwatch_events:total", eval_time: 1m, exp_samples: [] }

  - name: an alert raised as the workers catch up after five hours away is announced
    interval: 1m
    input_series:
      - { series: 'qarwatch_partitions{job="q"}', values: 1x2 stale _x300 1x5 }
      - series: qarwatch_consumer_lag_messages{job="q", topic="handoff", partition="0"}
        values: 0x2 stale _x300 0x5
      - series: qarwatch_flap_alerts_total{job="q", fleet="f", tail="N1", severity="warning"}
        values: 3x2 stale _x300 4x5
      - series: qarwatch_flap_alerts_total{job="q", fleet="f", tail="N2", severity="warning"}
        values: 3x2 stale _x300 3x5
    alert_rule_test:
      - alertname: QarwatchFlapAsymmetry
        eval_time: 306m
        exp_alerts:
          - exp_labels: { job: q, fleet: f, tail: N1, severity: warning, audience: reliability }
            exp_annotations: { summary: "N1: a flap split passed the warning limit." }
