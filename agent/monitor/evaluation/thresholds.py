"""Every threshold of the monitor, by stage. None is a site-file key: a benchmark varies them."""

from dataclasses import dataclass, field

from agent.monitor.alerts.data_faults import DataAlertThresholds
from agent.monitor.detection.cusum import CusumThresholds
from agent.monitor.detection.loss import LossThresholds
from agent.monitor.detection.outage import OutageThresholds
from agent.monitor.diagnosis.signature import DiagnosisThresholds
from agent.monitor.expected.agreement import AgreementThresholds
from agent.monitor.expected.baseline import BaselineThresholds
from agent.monitor.expected.limits import LimitThresholds
from agent.monitor.expected.planes import PlaneThresholds
from agent.monitor.expected.references import Precisions
from agent.monitor.quality.screening import ScreeningThresholds
from agent.monitor.quality.sensors import SensorThresholds


@dataclass(frozen=True)
class Thresholds:
    screening: ScreeningThresholds = field(default_factory=ScreeningThresholds)
    sensors: SensorThresholds = field(default_factory=SensorThresholds)
    planes: PlaneThresholds = field(default_factory=PlaneThresholds)
    precisions: Precisions = field(default_factory=Precisions)
    agreement: AgreementThresholds = field(default_factory=AgreementThresholds)
    baseline: BaselineThresholds = field(default_factory=BaselineThresholds)
    limits: LimitThresholds = field(default_factory=LimitThresholds)
    outage: OutageThresholds = field(default_factory=OutageThresholds)
    cusum: CusumThresholds = field(default_factory=CusumThresholds)
    loss: LossThresholds = field(default_factory=LossThresholds)
    diagnosis: DiagnosisThresholds = field(default_factory=DiagnosisThresholds)
    data_alerts: DataAlertThresholds = field(default_factory=DataAlertThresholds)
