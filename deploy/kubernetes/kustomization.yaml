# kubectl create secret generic cuebook --from-literal=database-url=... --from-literal=bootstrap-key=...
# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - registry.yaml
  # An application with a sidecar, to copy from. It needs a reader key in the secret cuebook-reader.
  - application.yaml
images:
  # Set newName to where you pushed the image that deploy/Dockerfile builds.
  - name: cuebook
    newTag: 0.1.0
