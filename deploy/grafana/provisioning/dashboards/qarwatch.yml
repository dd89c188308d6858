apiVersion: 1

providers:
  - name: qarwatch
    folder: qarwatch
    type: file
    options:
      path: /etc/grafana/dashboards
