# Prometheus alert rules for replicas and sidecars.
groups:
  - name: cuebook
    rules:
      - alert: CuebookLostPostgres
        expr: cuebook_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} can't reach Postgres. It serves stale prompts and takes no writes."
      # A replica that waits for its database at the start has no metrics yet.
      - alert: CuebookHasNoReplica
        expr: absent(cuebook_database_up)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No replica is up, or none has reached Postgres since it started.
      - alert: CuebookIsOverloaded
        expr: sum by (instance) (rate(cuebook_requests_total{code="ResourceExhausted",rpc!="RunPlayground"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests or streams that are past its limits."
      - alert: CuebookFailingRequests
        expr: |
          sum(rate(cuebook_requests_total{code=~"Internal|Unavailable|5.."}[5m]))
            / sum(rate(cuebook_requests_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: More than 1% of requests fail on the server's side.
      - alert: CuebookFeedIsSlow
        expr: histogram_quantile(0.99, sum by (le, instance) (rate(cuebook_feed_lag_seconds_bucket[10m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} hears of writes late. Check that LISTEN reaches Postgres, and the clocks."
      - alert: CuebookDatabaseWentBack
        expr: increase(cuebook_feed_resets_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The database was restored or failed over, and acknowledged writes are gone.
      - alert: CuebookPoolIsExhausted
        expr: min_over_time(cuebook_pool_waiting[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Requests on {{ $labels.instance }} keep waiting for a Postgres connection."
      - alert: CuebookSidecarIsCutOff
        expr: cuebook_sidecar_silence_seconds > 60
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has not heard from the registry, and serves stale prompts."
      - alert: CuebookSidecarKeyIsRefused
        expr: cuebook_sidecar_key_refused == 1
        labels: { severity: critical }
        annotations:
          summary: "The key of {{ $labels.instance }} was revoked, so it serves nothing."
