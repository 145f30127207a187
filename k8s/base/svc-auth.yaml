apiVersion: apps/v1
kind: Deployment
metadata:
  name: svc-auth
spec:
  replicas: 2
  selector:
    matchLabels: { app: svc-auth }
  template:
    metadata:
      labels: { app: svc-auth }
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: svc-auth }
      containers:
        - name: meshgate
          args: [start, svc-auth]
          envFrom:
            - secretRef: { name: svc-auth }
          ports:
            - { name: metrics, containerPort: 9464 }
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: svc-auth
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app: svc-auth }
