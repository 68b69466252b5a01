export const ExitCode = { done: 0, worldIsWrong: 1, jobIsWrong: 2 } as const;
