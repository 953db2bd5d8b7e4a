if (process.env.LOVAGE_TEST_WINE) process.env.TEMP = process.env.LOVAGE_TEST_WINE;
