apiVersion: apps/v1
kind: Deployment
metadata:
  name: example-application
spec:
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: example-application
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9091"
    spec:
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        # With restartPolicy, it is ready before the application starts and stops after it (Kubernetes 1.29).
        - name: cuebook-sidecar
          image: cuebook
          restartPolicy: Always
          args: [sidecar, --listen, "127.0.0.1:50052", --allow-unauthenticated, --metrics-listen, "0.0.0.0:9091"]
          env:
            - { name: CUEBOOK_URL, value: "http://cuebook:50051" }
            - { name: CUEBOOK_DATA_DIR, value: /var/lib/cuebook/sidecar }
            - name: CUEBOOK_API_KEY
              valueFrom:
                secretKeyRef: { name: cuebook-reader, key: api-key }
          ports:
            - { name: sidecar-metrics, containerPort: 9091 }
          startupProbe:
            httpGet: { path: /readyz, port: sidecar-metrics }
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /livez, port: sidecar-metrics }
          resources:
            requests: { cpu: 20m, memory: 32Mi }
            limits: { memory: 384Mi }
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: snapshot, mountPath: /var/lib/cuebook }
      containers:
        # Your application goes here. This one only prints the changes that the sidecar passes on.
        - name: application
          image: cuebook
          args: [watch]
          env:
            - { name: CUEBOOK_URL, value: "http://127.0.0.1:50052" }
            - { name: CUEBOOK_API_KEY, value: unused }
          securityContext: *confined
      volumes:
        # This outlasts the container but not the pod. For a new pod to start in an outage, use a persistent volume.
        - name: snapshot
          emptyDir: {}
