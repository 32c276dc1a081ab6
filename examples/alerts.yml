# Example Prometheus rules for kvant serve. The thresholds are a starting point.
groups:
  - name: kvant
    rules:
      - alert: KvantSlotRunningOutOfSlack
        expr: kvant_slot_quoted == 0 and kvant_slot_slack_seconds >= 0 and kvant_slot_slack_seconds < 900
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.symbol }} is not quoted, and k={{ $labels.instrument }} is about to lose q={{ $labels.quantum }}"
      - alert: KvantSlotUnquoted
        expr: kvant_slot_quoted == 0 and kvant_slot_slack_seconds >= 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} has not been quoted for five minutes"
      - alert: KvantFullPayRunningOut
        expr: kvant_window_slack_to_full_seconds >= 0 and kvant_window_slack_to_full_seconds < 300 and kvant_window_at_risk_roubles > 0
        labels: {severity: warning}
        annotations:
          summary: "k={{ $labels.instrument }} is about to earn less than full pay in q={{ $labels.quantum }}"
      - alert: KvantPayAtRisk
        expr: sum by (programme, group) (kvant_window_at_risk_roubles) > 5000
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanize }} roubles will be lost if the failing slots stay so"
      - alert: KvantNoMissesLeft
        expr: kvant_misses_left == 0
        labels: {severity: warning}
        annotations:
          summary: "One more miss voids the month of k={{ $labels.instrument }}, q={{ $labels.quantum }}"
      - alert: KvantLogSilent
        expr: kvant_log_silent_seconds > 120
        labels: {severity: critical}
        annotations:
          summary: "The order log has been silent for {{ $value | humanizeDuration }} during a quantum"
      - alert: KvantWriterSilent
        expr: kvant_warnings{code="log_silent"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The log, or one of its writers, has stopped; kvant status names it"
      - alert: KvantDataBroken
        expr: kvant_data_ok == 0 or kvant_status_ok == 0 or kvant_fetch_ok == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Kvant cannot read or fetch its newest data; its log names the file"
