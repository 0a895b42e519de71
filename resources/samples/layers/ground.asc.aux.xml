<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">1279.3</MDI>
      <MDI key="STATISTICS_MEAN">1219.801875</MDI>
      <MDI key="STATISTICS_MINIMUM">1175.9</MDI>
      <MDI key="STATISTICS_STDDEV">26.683457473393</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
