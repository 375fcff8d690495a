# A cluster for the dask-kubernetes operator. Replace the image with your own build, here and in
# run.yaml: the workers must have the driver's version of surfgrid.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: surfgrid
spec:
  worker:
    replicas: 16
    spec:
      containers:
        - name: worker
          image: registry.example.org/surfgrid:stable
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
          env:
            # A worker holds nothing that it could spill, so once paused it would stay paused.
            - {name: DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE, value: "False"}
            # Keep freed memory for the next tile.
            - {name: MALLOC_TRIM_THRESHOLD_, value: "268435456"}
            - {name: MALLOC_MMAP_THRESHOLD_, value: "33554432"}
          envFrom:
            - secretRef: {name: surfgrid-store}  # AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: registry.example.org/surfgrid:stable
          args: [dask, scheduler]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          resources:
            requests: {cpu: "1", memory: 2Gi}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: surfgrid
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
---
# Whoever reaches the scheduler can run code with the workers' credentials.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: surfgrid
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: surfgrid}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: surfgrid}
        - podSelector:
            matchLabels: {app.kubernetes.io/name: surfgrid-run}
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
