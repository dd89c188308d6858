# For reliability engineers. These say that there is something to read: the alerts themselves,
# with their evidence, are on the alert topic. Each has an entry in docs/alerts.md.
groups:
  - name: qarwatch-fleet
    rules:
      - alert: QarwatchFlapAsymmetry
        expr: |
          sum by (job, fleet, tail, severity) (
            sum_over_time(job:qarwatch_events:new{event="flap_split"}[1h])
          )
        labels: { audience: reliability }
        annotations:
          summary: "{{ $labels.tail }}: a flap split passed the {{ $labels.severity }} limit."

      # Five minutes' memory carries it across a rebalance. The wait passes over a finding on
      # half-loaded history that the rest resolves.
      - alert: QarwatchFailureRateAboveLevel
        expr: max by (job, fleet, ata) (max_over_time(qarwatch_failure_rate_above_level[5m])) == 1
        for: 15m
        labels: { audience: reliability, severity: warning }
        annotations:
          summary: "Fleet {{ $labels.fleet }}, ATA {{ $labels.ata }}: the open or the last closed month is above its alert level."

      - alert: QarwatchAlertRaised
        expr: |
          sum by (job, fleet, kind, severity) (
            sum_over_time(job:qarwatch_events:new{
              event="alert", kind!="flap_asymmetry", severity!="info"
            }[1h])
          )
        labels: { audience: reliability }
        annotations:
          summary: "Fleet {{ $labels.fleet }}: {{ $value }} new {{ $labels.kind }} in the last hour."

      # A partly watched flight, such as one with a gap, is too common to announce.
      - alert: QarwatchFlightNotWatched
        expr: |
          sum by (job, fleet) (
            sum_over_time(job:qarwatch_events:new{event="unwatched_flight", verdict="not_watched"}[1h])
          )
        labels: { audience: reliability, severity: warning }
        annotations:
          summary: "Fleet {{ $labels.fleet }}: {{ $value }} of the last hour's flights could not be watched."

      # A time in the future is a recorder's mistake, and must not hide the fleet's silence.
      - alert: QarwatchNoNewFrames
        expr: |
          time() - max by (job, fleet) (
            last_over_time(qarwatch_newest_frame_timestamp_seconds[5m]) < time() + 86400
          ) > 3 * 86400
        for: 1h
        labels: { audience: reliability, severity: warning }
        annotations:
          summary: "Fleet {{ $labels.fleet }}: the newest frame is over three days old."

      - alert: QarwatchModelNotScoring
        expr: |
          sum by (job, fleet) (
            sum_over_time(job:qarwatch_events:new{event="model_score", outcome!="scored"}[1d])
          ) >= 10
          unless on (job, fleet)
          sum_over_time(job:qarwatch_events:new{event="model_score", outcome="scored"}[1d])
        for: 15m
        labels: { audience: reliability, severity: warning }
        annotations:
          summary: "Fleet {{ $labels.fleet }}: the model could judge none of the last day's {{ $value }} retractions."
