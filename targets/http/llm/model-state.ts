import type { RequestShape } from '../../../schemas/result.js';

/** What is learned from the server before the load starts. */
export interface ModelFacts {
  name?: string;
  /** The optional fields that the server has refused. */
  refused: Set<string>;
}

/** The state of one kind of request to a language model. */
export interface ModelState extends ModelFacts {
  /** Whether `name` and `refused` are final. */
  settled: boolean;
  /** The path at which to look up the name of the model, if the config does not give the name. */
  lookup?: string;
  /**
   * Leaves out the optional field that most likely caused the server's error. Returns false if no such field is left.
   * With `mustBeNamed`, only a field that the error names is left out.
   */
  adapt(refusal: string, mustBeNamed: boolean): boolean;
  /** Puts all optional fields back. It is called if leaving them out did not help. */
  restore(): void;
  /** Returns the settings that shape the load. */
  shape(): Pick<RequestShape, 'model' | 'omittedFields'>;
}
