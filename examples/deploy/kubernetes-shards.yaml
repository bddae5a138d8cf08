# Runs a bounded job as eight shards. A shard that fails is run again, which a keyed sink does not mind.
apiVersion: batch/v1
kind: Job
metadata: { name: rowtide-export }
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: rowtide
          image: rowtide
          args: [run, /jobs/export.sql, --shard, $(SHARD)/8, --log-format, json]
          env:
            - name: SHARD
              valueFrom: { fieldRef: { fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']" } }
          volumeMounts: [{ name: jobs, mountPath: /jobs }]
      volumes: [{ name: jobs, configMap: { name: rowtide-jobs } }]
