/** PX4 reports a photo when it triggers the camera, and again under the same number when it logs the place. */
export class PhotoReports {
  count = 0;
  number: number | null = null;
  private reportedBy?: string;

  hear(message: string, numberOf: (field: string) => number): void {
    const number = numberOf(message === "CAMERA_TRIGGER" ? "seq" : "image_index");
    const isEcho = number === this.number && message !== this.reportedBy;
    if (isEcho || numberOf("capture_result") === 0) return;
    [this.count, this.number, this.reportedBy] = [this.count + 1, Number.isFinite(number) ? number : null, message];
  }
}
