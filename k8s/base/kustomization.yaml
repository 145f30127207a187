apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - svc-auth.yaml
  - api-gateway.yaml
  - ingress.yaml
  - network-policies.yaml
patches:
  - path: pod.yaml
    target: { kind: Deployment }
