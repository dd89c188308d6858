rule_files: [../rules/totals.yml, ../rules/fleet.yml]
evaluation_interval: 1m
group_eval_order: [qarwatch-totals, qarwatch-fleet]

tests:
  - name: a split on a tail's very first flight is announced for an hour, and history is not
    interval: 1m
    input_series:
      - &partitions { series: 'qarwatch_partitions{job="q"}', values: 1x90 }
      - &owned
        series: qarwatch_consumer_lag_messages{job="q", topic="handoff", partition="0"}
        values: 0x90
      - series: qarwatch_flap_alerts_total{job="q", fleet="f", tail="OLD", severity="critical"}
        values: 2x90
      - series: qarwatch_flap_alerts_total{job="q", fleet="f", tail="NEW", severity="critical"}
        values: _x5 1x85
      - series: qarwatch_alerts_total{job="q", fleet="f", kind="flap_asymmetry", severity="critical"}
        values: 2x4 3x85
      - series: qarwatch_alerts_total{job="q", fleet="f", kind="data_quality", severity="info"}
        values: 0+1x90
    alert_rule_test:
      - { alertname: QarwatchFlapAsymmetry, eval_time: 4m, exp_alerts: [] }
      - alertname: QarwatchFlapAsymmetry
        eval_time: 5m
        exp_alerts: &split
          - exp_labels: { job: q, fleet: f, tail: NEW, severity: critical, audience: reliability }
            exp_annotations: { summary: "NEW: a flap split passed the critical limit." }
      - { alertname: QarwatchFlapAsymmetry, eval_time: 64m, exp_alerts: *split }
      - { alertname: QarwatchFlapAsymmetry, eval_time: 66m, exp_alerts: [] }
      - { alertname: QarwatchAlertRaised, eval_time: 10m, exp_alerts: [] }

  - name: flights that were not watched are announced for an hour, but not history or partly watched ones
    interval: 1m
    input_series:
      - *partitions
      - *owned
      - series: qarwatch_flights_unwatched_total{job="q", instance="a", fleet="f", verdict="not_watched"}
        values: 3x4 5x14 stale
      # The partition moves to another worker, with its count.
      - series: qarwatch_flights_unwatched_total{job="q", instance="b", fleet="f", verdict="not_watched"}
        values: _x20 5x70
      - series: qarwatch_flights_unwatched_total{job="q", instance="a", fleet="g", verdict="partly_watched"}
        values: 0+1x90
      - series: qarwatch_flights_unwatched_total{job="q", instance="a", fleet="g", verdict="not_watched"}
        values: 0x90
    alert_rule_test:
      - { alertname: QarwatchFlightNotWatched, eval_time: 4m, exp_alerts: [] }
      - alertname: QarwatchFlightNotWatched
        eval_time: 5m
        exp_alerts: &unwatched
          - exp_labels: { job: q, fleet: f, severity: warning, audience: reliability }
            exp_annotations: { summary: "Fleet f: 2 of the last hour's flights could not be watched." }
      - { alertname: QarwatchFlightNotWatched, eval_time: 64m, exp_alerts: *unwatched }
      - { alertname: QarwatchFlightNotWatched, eval_time: 66m, exp_alerts: [] }

  - name: a level stays broken across a rebalance, and a passing verdict is ignored
    interval: 1m
    input_series:
      - series: qarwatch_failure_rate_above_level{job="q", instance="a", fleet="f", ata="32", period="open"}
        values: 1x20 stale
      - series: qarwatch_failure_rate_above_level{job="q", instance="b", fleet="f", ata="32", period="open"}
        values: _x24 1x5 0x20
      - series: qarwatch_failure_rate_above_level{job="q", instance="a", fleet="f", ata="21", period="open"}
        values: 0x18 1 1 0x20
    alert_rule_test:
      - alertname: QarwatchFailureRateAboveLevel
        eval_time: 23m
        exp_alerts:
          - exp_labels: { job: q, fleet: f, ata: "32", severity: warning, audience: reliability }
            exp_annotations:
              summary: "Fleet f, ATA 32: the open or the last closed month is above its alert level."
      - { alertname: QarwatchFailureRateAboveLevel, eval_time: 36m, exp_alerts: [] }

  - name: a silent fleet is noticed despite a frame dated 2165
    interval: 1m
    input_series:
      - { series: 'qarwatch_newest_frame_timestamp_seconds{job="q", fleet="silent", tail="A"}', values: -300000x90 }
      - { series: 'qarwatch_newest_frame_timestamp_seconds{job="q", fleet="silent", tail="B"}', values: 6160000000x90 }
      - { series: 'qarwatch_newest_frame_timestamp_seconds{job="q", fleet="flying", tail="C"}', values: -300000x90 }
      - { series: 'qarwatch_newest_frame_timestamp_seconds{job="q", fleet="flying", tail="D"}', values: -100000x90 }
    alert_rule_test:
      - alertname: QarwatchNoNewFrames
        eval_time: 61m
        exp_alerts:
          - exp_labels: { job: q, fleet: silent, severity: warning, audience: reliability }
            exp_annotations: { summary: "Fleet silent: the newest frame is over three days old." }

  - name: a model that judges nothing is noticed, and one that skips some flights is not
    interval: 1m
    input_series:
      - *partitions
      - *owned
      - { series: 'qarwatch_model_scores_total{job="q", fleet="f", outcome="not_scored"}', values: 0+1x12 12x40 }
      - { series: 'qarwatch_model_scores_total{job="q", fleet="f", outcome="scored"}', values: 500x50 }
      - { series: 'qarwatch_model_scores_total{job="q", fleet="g", outcome="out_of_range"}', values: 0+1x50 }
      - { series: 'qarwatch_model_scores_total{job="q", fleet="g", outcome="scored"}', values: 0+1x50 }
    alert_rule_test:
      - alertname: QarwatchModelNotScoring
        eval_time: 40m
        exp_alerts:
          - exp_labels: { job: q, fleet: f, severity: warning, audience: reliability }
            exp_annotations:
              summary: "Fleet f: the model could judge none of the last day's 12 retractions."
