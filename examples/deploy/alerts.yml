# Prometheus rules for daemons that are scraped under a job name that starts with "binfold".
groups:
  - name: binfold
    rules:
      - alert: BinfoldDown
        expr: up{job=~"binfold.*"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The daemon at {{ $labels.instance }} does not answer.

      - alert: BinfoldNotWorking
        expr: max by (pipeline) (binfold_phase{phase=~"following|loading|replaying"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No daemon is keeping {{ $labels.pipeline }} up to date. Its log says which server it waits for.

      - alert: BinfoldLagging
        expr: min by (pipeline) (binfold_sink_lag_seconds) > 60
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.pipeline }} is {{ $value | humanizeDuration }} behind its sources.'

      - alert: BinfoldRefusedKeys
        expr: max by (pipeline, sink) (binfold_sink_refused_keys) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.pipeline }} leaves {{ $value }} keys out of {{ $labels.sink }}. binfold status says why.'

      - alert: BinfoldRebuildsOften
        expr: sum by (pipeline, cause) (increase(binfold_rebuilds_total[1h])) > 2
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.pipeline }} keeps rebuilding, because {{ $labels.cause }}.'

      - alert: BinfoldSinkNotLive
        expr: max by (pipeline, sink) (binfold_sink_status{status="live"}) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.sink }} of {{ $labels.pipeline }} is still loading, or its load fails.'

      - alert: BinfoldReloadFailed
        expr: max by (pipeline) (binfold_reload_failed) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The file of {{ $labels.pipeline }} has a mistake. An earlier version runs, and a restart would fail.

      - alert: BinfoldStandbyCold
        expr: max by (pipeline) (binfold_standby_warm) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: No standby of {{ $labels.pipeline }} could take over without a load.

      - alert: BinfoldBusy
        expr: max by (pipeline) (sum by (pipeline, instance) (rate(binfold_sink_busy_seconds_total[10m]))) > 0.5
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.pipeline }} folds for over half of the time. Its page shows which sink costs most.'
