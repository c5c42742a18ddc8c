apiVersion: apps/v1
kind: Deployment
metadata:
  name: cuebook
spec:
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: cuebook
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise add CUEBOOK_* variables of its own for the service.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: cuebook
          image: cuebook
          env:
            - { name: CUEBOOK_DATABASE_URL_FILE, value: /secrets/database-url }
            - { name: CUEBOOK_BOOTSTRAP_KEY_FILE, value: /secrets/bootstrap-key }
            - { name: CUEBOOK_LOG_FORMAT, value: json }
            - { name: CUEBOOK_SHUTDOWN_DELAY, value: 5s }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: metrics, containerPort: 9090 }
          livenessProbe:
            httpGet: { path: /livez, port: metrics }
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 2
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            # docs/operations.md has the sum that this is taken from.
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - name: secrets
          secret: { secretName: cuebook }
---
apiVersion: v1
kind: Service
metadata:
  name: cuebook
spec:
  selector:
    app.kubernetes.io/name: cuebook
  ports:
    - { name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cuebook
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: cuebook
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: cuebook
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: cuebook }
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
