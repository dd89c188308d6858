# Figures that follow the stored state move between workers with their partitions. To rate() and
# increase() a move looks like a reset and a burst, and workers scraped either side of one show a
# partition twice or not at all. So sums are recorded only while each partition has one owner.
groups:
  - name: qarwatch-totals
    rules:
      - record: job:qarwatch_partitions:whole
        expr: |
          count by (job) (
            count by (job, partition) (qarwatch_consumer_lag_messages{topic="handoff"}) == 1
          ) == max by (job) (qarwatch_partitions)

      - record: job:qarwatch_alerts_firing:sum
        expr: |
          sum by (job, fleet, kind, severity) (qarwatch_alerts_firing)
          and on (job) job:qarwatch_partitions:whole

      - record: job:qarwatch_risk_defects:sum
        expr: |
          sum by (job, fleet, ata, light) (qarwatch_risk_defects)
          and on (job) job:qarwatch_partitions:whole

      - record: job:qarwatch_consumer_lag_messages:sum
        expr: |
          sum by (job, topic) (max by (job, topic, partition) (qarwatch_consumer_lag_messages))

      # The zero with no event marks that a reading was taken. Owners are counted again here, as
      # a scrape can land between two rules, and one wrong sum would page someone.
      - record: job:qarwatch_events:total
        expr: |
          (
            label_replace(
              sum by (job, fleet, kind, severity) (qarwatch_alerts_total),
              "event", "alert", "", "")
            or label_replace(
              sum by (job, fleet, tail, severity) (qarwatch_flap_alerts_total > 0),
              "event", "flap_split", "", "")
            or label_replace(
              sum by (job, fleet, verdict) (qarwatch_flights_unwatched_total),
              "event", "unwatched_flight", "", "")
            or label_replace(
              sum by (job, fleet, outcome) (qarwatch_frames_total),
              "event", "frame", "", "")
            or label_replace(
              sum by (job, fleet, outcome) (qarwatch_model_scores_total),
              "event", "model_score", "", "")
            or label_replace(
              sum by (job, source, cause) (qarwatch_dead_letters_total),
              "event", "dead_letter", "", "")
            or label_replace(
              sum by (job, fleet, stage) (qarwatch_records_dropped_total),
              "event", "record_dropped", "", "")
            or label_replace(
              sum by (job) (qarwatch_spread_flights_total),
              "event", "spread_flight", "", "")
            or 0 * max by (job) (qarwatch_partitions)
          )
          and on (job) count by (job) (
            count by (job, partition) (qarwatch_consumer_lag_messages{topic="handoff"}) == 1
          ) == max by (job) (qarwatch_partitions)

      # The growth since the reading before, however long the gap, up to a week. A new series grew
      # from zero. The very first reading is only a baseline, or all history would be announced.
      - record: job:qarwatch_events:new
        expr: |
          job:qarwatch_events:total - (
            last_over_time(job:qarwatch_events:total[7d] offset 1ms)
            or 0 * job:qarwatch_events:total
          ) > 0
          and on (job) last_over_time(job:qarwatch_events:total{event=""}[7d] offset 1ms)
