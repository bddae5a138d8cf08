# kubectl create configmap rowtide-jobs --from-file=examples/publish.sql --from-file=examples/worker.sql
# Passwords go in the Secret `rowtide`, and the jobs read them as ${NAME}.

# Follows the HBase table into Kafka. The second pod is a standby, which takes over when the first dies.
apiVersion: apps/v1
kind: Deployment
metadata: { name: rowtide-publish }
spec:
  replicas: 2
  selector: { matchLabels: { app: rowtide-publish } }
  template:
    metadata: { labels: { app: rowtide-publish } }
    spec:
      terminationGracePeriodSeconds: 120
      containers:
        - name: rowtide
          image: rowtide
          args: [run, /jobs/publish.sql, --metrics-port, "9464", --metrics-host, 0.0.0.0, --log-format, json]
          envFrom: [{ secretRef: { name: rowtide, optional: true } }]
          livenessProbe: { httpGet: { path: /healthz, port: 9464 }, timeoutSeconds: 10 }
          readinessProbe: { httpGet: { path: /readyz, port: 9464 }, timeoutSeconds: 10 }
          resources: { requests: { cpu: "1", memory: 512Mi } }
          volumeMounts: [{ name: jobs, mountPath: /jobs }]
      volumes: [{ name: jobs, configMap: { name: rowtide-jobs } }]
---
# Shares the topic's partitions. Scale it up to their number.
apiVersion: apps/v1
kind: Deployment
metadata: { name: rowtide-worker }
spec:
  replicas: 3
  selector: { matchLabels: { app: rowtide-worker } }
  template:
    metadata: { labels: { app: rowtide-worker } }
    spec:
      terminationGracePeriodSeconds: 120
      containers:
        - name: rowtide
          image: rowtide
          args: [run, /jobs/worker.sql, --metrics-port, "9464", --metrics-host, 0.0.0.0, --log-format, json]
          envFrom: [{ secretRef: { name: rowtide, optional: true } }]
          livenessProbe: { httpGet: { path: /healthz, port: 9464 }, timeoutSeconds: 10 }
          readinessProbe: { httpGet: { path: /readyz, port: 9464 }, timeoutSeconds: 10 }
          resources: { requests: { cpu: "1", memory: 512Mi } }
          volumeMounts: [{ name: jobs, mountPath: /jobs }]
      volumes: [{ name: jobs, configMap: { name: rowtide-jobs } }]
