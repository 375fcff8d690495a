# One run on the cluster of cluster.yaml. The recipe's inputs, cache and output are all URLs.
#   kubectl create configmap surfgrid-recipe --from-file=recipe.toml
apiVersion: batch/v1
kind: Job
metadata:
  name: surfgrid-run
spec:
  backoffLimit: 3  # each retry resumes
  podFailurePolicy:
    rules:
      - action: FailJob  # a wrong recipe stays wrong
        onExitCodes: {operator: In, values: [2]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: surfgrid-run}
    spec:
      restartPolicy: Never
      containers:
        - name: driver
          image: registry.example.org/surfgrid:stable
          args: [surfgrid, run, /recipe/recipe.toml, --scheduler, "tcp://surfgrid-scheduler:8786"]
          envFrom:
            - secretRef: {name: surfgrid-store}
          volumeMounts:
            - {name: recipe, mountPath: /recipe}
          resources:
            requests: {cpu: "1", memory: 2Gi}
      volumes:
        - name: recipe
          configMap: {name: surfgrid-recipe}
