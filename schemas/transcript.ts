/** One request and its response, with secrets removed, as `stress --once` shows them. */
export interface RequestTranscript {
  name?: string;
  request: { method: string; url: string; headers: Record<string, string>; body: string };
  reply?: { status: number; headers: Record<string, string>; body: string };
  latencyMs: number;
  stream?: { ttftMs?: number; chunks: number; tokens?: { input: number; output: number; estimated: boolean } };
  error?: string;
  why?: string;
}
