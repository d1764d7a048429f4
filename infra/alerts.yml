# Example rules for Prometheus. docs/monitoring.md describes the metrics, and has the scrape job `kiln`.
# Every API reports the whole farm, so each rule takes the `max` over them.
groups:
  - name: kiln
    rules:
      - alert: KilnDown
        expr: absent(up{job="kiln"} == 1)
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: No API gives metrics. Run "kiln doctor" on its host.

      - alert: KilnNoWorker
        expr: max(kiln_processes{role="worker", state="serving"}) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: No worker takes steps. Start one with "kiln worker".

      - alert: KilnMachineDown
        expr: max by (machine) (kiln_machine_state{state="down"}) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.machine }} is down. "kiln machines list" says why.'

      - alert: KilnMachineDiskLow
        expr: max by (machine) (kiln_machine_free_disk_bytes) < 5 * 1024 ^ 3
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.machine }} has {{ $value | humanize1024 }}B free. Set KILN_MACHINE_MIN_FREE_MIB."

      - alert: KilnStepsWithoutMachine
        expr: max by (system, features, reason) (kiln_steps_ready{reason=~"unsupported|unavailable"}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'No machine takes the steps for {{ $labels.system }} {{ $labels.features }}. "kiln queue" says why.'

      - alert: KilnQueueSlow
        expr: max by (system, features) (kiln_class_wait_seconds) > 2 * 3600
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A step for {{ $labels.system }} has waited {{ $value | humanizeDuration }}. Add slots."

      - alert: KilnAttemptsInterrupted
        expr: max(increase(kiln_attempts_total{outcome="interrupted"}[30m])) > 20
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Machines, connections or the cache keep interrupting attempts. The workers' logs say which.

      - alert: KilnPublishingSlow
        expr: max(histogram_quantile(0.5, rate(kiln_attempt_phase_seconds_bucket{phase="publishing"}[30m]))) > 60
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Half of all steps take over a minute to publish. Check the way from the machines to the cache.

      - alert: KilnEvaluationsStuck
        expr: max(kiln_evaluations{status="queued"}) > 0 and max(sum by (instance) (increase(kiln_evaluation_seconds_count[1h]))) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Evaluations wait, and none has ended for an hour. Cancel the slow ones, or raise KILN_EVALUATIONS.

      - alert: KilnOutboxStuck
        expr: max(kiln_outbox_wait_seconds) > 1800 or max(kiln_outbox_dropped) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A forge, a mail server or a webhook does not take its messages. Its project's outbox says why.

      - alert: KilnCacheOverLimit
        expr: max(kiln_cache_bytes) > max(kiln_cache_limit_bytes > 0)
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: The cache stays above KILN_CACHE_MAX_MIB. Keep fewer evaluations, or raise the limit.
