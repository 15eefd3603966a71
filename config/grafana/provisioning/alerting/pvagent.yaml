# Written by `pvagent grafana`.
apiVersion: 1
groups:
- orgId: 1
  name: pvagent
  folder: pvagent
  interval: 5m
  rules:
  - uid: pvagent-open-alert
    title: Open alert
    condition: C
    data:
    - refId: A
      datasourceUid: pvagent
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: A
        query: SELECT sum("firing") FROM (SELECT last("firing") AS "firing" FROM "alert_state" WHERE $timeFilter
          GROUP BY "site", "device", "kind", "id") GROUP BY "site", "device", "kind"
        rawQuery: true
        resultFormat: time_series
        alias: $col
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    execErrState: Error
    for: 0s
    noDataState: OK
    annotations:
      summary: '{{ $labels.site }}: {{ $labels.device }} has an open alert ({{ $labels.kind }}). The Site
        dashboard says what to check.'
  - uid: pvagent-silent-site
    title: Silent site
    condition: C
    data:
    - refId: A
      datasourceUid: pvagent
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: A
        query: SELECT moving_average(count("open_alerts"), 2) FROM "agent" WHERE $timeFilter GROUP BY
          time(30m), "site" fill(0)
        rawQuery: true
        resultFormat: time_series
        alias: $col
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 604800
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.1
    execErrState: Error
    for: 10m
    noDataState: NoData
    annotations:
      summary: '{{ $labels.site }} has sent nothing for over half an hour. Check its power and its internet
        link.'
