import fc from 'fast-check';

fc.configureGlobal({ seed: Number(process.env.FLEET_TEST_SEED ?? 20), numRuns: 200 });
