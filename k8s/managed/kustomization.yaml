# Meshgate with NATS and MongoDB that run elsewhere. Their addresses are in the Secrets.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: meshgate
resources:
  - ../base
  - network-policies.yaml
images:
  - { name: meshgate, newName: registry.example.com/meshgate, newTag: 0.1.0 }
