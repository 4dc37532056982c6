const complete = { branches: 100, functions: 100, lines: 100, statements: 100 };

export default {
  testMatch: ['<rootDir>/__tests__/**/*.test.ts'],
  modulePathIgnorePatterns: ['<rootDir>/(__tests__/system|bench|dist|\\.scratch|reports)/'],
  moduleNameMapper: {
    '^nthchance$': '<rootDir>/src/index.ts',
    '^nthchance/axios$': '<rootDir>/src/http/axios/index.ts',
    '^nthchance/otel$': '<rootDir>/src/observe/otel.ts',
    '^nthchance/(redis|bullmq)$': '<rootDir>/src/fleet/$1/index.ts',
  },
  transform: {
    '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/__tests__/tsconfig.json' }],
  },
  // OpenTelemetry keeps a global that outlives a test file, and Jest warns when it is used after clean-up.
  testEnvironmentOptions: { globalsCleanup: 'off' },
  // The default leaves one core idle, which is half of a small CI machine.
  maxWorkers: '100%',
  restoreMocks: true,
  testTimeout: 20_000,
  collectCoverageFrom: ['src/{values,engine,policy}/**/*.ts'],
  coverageReporters: [['text', { skipFull: true }], 'text-summary'],
  coverageThreshold: { './src/engine/': complete, './src/policy/': complete, './src/values/': complete },
};
